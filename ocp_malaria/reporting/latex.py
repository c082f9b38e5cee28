"""A document as a LaTeX file that compiles as it is."""

import itertools

from ..model import notation
from ..model.names import latex_text
from . import tables
from .document import Document, Picture, Table

_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage{lmodern,amsmath,booktabs,longtable}
\usepackage[margin=25mm]{geometry}
\allowdisplaybreaks
\begin{document}"""


def latex_document(document: Document) -> str:
    """Everything but the pictures."""
    parts = [_PREAMBLE, rf"\section*{{{latex_text(document.title)}}}", *map(latex_text, document.lead)]
    for section in (section for section in document.sections if section.blocks):
        parts.append(rf"\subsection*{{{latex_text(section.title)}}}")
        for are_tables, run in itertools.groupby(section.blocks, lambda block: isinstance(block, Table)):
            if are_tables:
                parts += [tables.to_latex(block) for block in run if isinstance(block, Table)]
            else:
                parts.append(notation.to_latex([block for block in run if not isinstance(block, Table | Picture)]))
    return "\n\n".join([*parts, "\\end{document}\n"])
