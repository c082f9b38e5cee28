"""A document as report.html, with its tables and pictures as files beside it."""

import base64
import html
import platform
from collections.abc import Mapping, Sequence
from importlib import metadata
from xml.etree import ElementTree

import jinja2
from latex2mathml.converter import convert_to_element
from markupsafe import Markup

from ..model.names import spelt_out
from ..version import __version__
from .document import Document, Picture, Section, Table
from .figures.style import every_format
from .latex import NARROW, latex_files
from .tables import cells, to_csv
from .text import printable
from .widths import Width, inches

_LIBRARIES = ("casadi", "pyomo", "sympy", "numpy", "scipy", "pandas", "matplotlib")
_MOST_ROWS = 300  # The CSV has them all.


def report_files(document: Document, command: str, width: Width = None) -> dict[str, str | bytes]:
    """The content of each file by its name, with report.html last.

    Figures are `width` wide. By default they are two columns wide, and each has a one-column PDF as well.
    """
    sections = [*document.sections, *document.appendix()]
    files: dict[str, str | bytes] = {**latex_files(document, sections, width)}
    images: dict[str, str] = {}
    for block in (block for section in sections for block in section.blocks):
        if isinstance(block, Table):
            files[f"{block.name}.csv"] = to_csv(block.frame)
            files |= {f"{block.name}.xlsx": block.workbook()} if block.workbook else {}
        elif isinstance(block, Picture):
            forms = every_format(block.draw(width=width))
            if width is None:
                files[f"{block.name}{NARROW}.pdf"] = every_format(block.draw(width="one-column"), ["pdf"])["pdf"]
            files |= {f"{block.name}.{format}": content for format, content in forms.items()}
            images[block.name] = embed_picture(forms)
    return files | {"report.html": render_page(document, sections, images, command, width)}


def embed_picture(forms: Mapping[str, bytes]) -> str:
    """Return the smaller of a picture's SVG and PNG, as an address that holds it."""
    kind = min((each for each in ("svg", "png") if each in forms), key=lambda each: len(forms[each]))
    return f"data:image/{kind.replace('svg', 'svg+xml')};base64,{base64.b64encode(forms[kind]).decode()}"


def load_template(name: str) -> jinja2.Template:
    """Return a template that escapes whatever it is given."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("ocp_malaria.reporting", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["kind"] = lambda block: type(block).__name__
    return templates.get_template(name)


def render_page(
    document: Document, sections: Sequence[Section], images: Mapping[str, str], command: str, width: Width = None
) -> str:
    """Return the HTML of a document, given the address of each picture."""
    page = load_template("report.html").render(
        document=document,
        sections=[section for section in sections if section.blocks],
        images=images,
        picture_share=min(round(100 * inches(width) / inches(None)), 100),
        cells=cells,
        most_rows=_MOST_ROWS,
        mathml=_mathml,
        command=command,
        versions={"ocp-malaria": __version__, "Python": platform.python_version()}
        | {name: metadata.version(name) for name in _LIBRARIES},
    )
    return printable(page)


def _mathml(latex: str, display: bool = True) -> Markup:
    root = convert_to_element(latex)
    root.attrib = {"displaystyle": str(display).lower()}
    for node in root.iter():  # The converter leaves character references in the text; writing escapes it afresh.
        node.text = node.text and spelt_out(html.unescape(node.text))
    return Markup(ElementTree.tostring(root, encoding="unicode", short_empty_elements=False))
