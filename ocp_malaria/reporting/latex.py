"""A document as LaTeX: parts to include in a paper, and the whole as an article that compiles as it is."""

import itertools
from collections.abc import Iterator, Sequence

from ..model.names import latex_label
from ..symbolic.formulation import Formulation
from ..symbolic.glossary import notation_of
from ..symbolic.notation import Equation, to_latex
from .document import Document, Picture, Section, Table
from .latex_tables import latex_table
from .latex_words import Words
from .widths import WIDTHS, Width, inches

NARROW = "-one-column"  # Ends the name of a figure's second PDF.
_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage{lmodern,amsmath,booktabs,graphicx}
\usepackage[margin=25mm]{geometry}
\begin{document}
\sloppy"""
_LEAST_SCALE = 0.85  # A figure that is shrunk more has type under 7 points.
_MOST_ROWS = 300  # A longer table is left out of the article.


class _Writer:
    """Writes one document's parts, with its problem's symbols and with labels that name the problem."""

    def __init__(self, document: Document) -> None:
        self.document, problem = document, document.problem
        self.words = Words({} if problem is None else notation_of(Formulation(problem)).spellings())
        chosen = [] if problem is None else [problem.name, problem.scenario, problem.strategy]
        self.subject = " ".join(each for each in chosen if each and each != "all")

    def table(self, table: Table) -> str:
        return latex_table(table, latex_label("tab", self.subject, table.name), self.words)

    def passage(self, section: Section) -> str:
        """A section's words and equations. A title such as "Conditions: Adjoint equations" heads a paragraph."""
        _, within, title = section.title.rpartition(": ")
        blocks = [block for block in section.blocks if not isinstance(block, Table | Picture)]
        return to_latex(blocks, title, self.subject, headed=bool(within), words=self.words) if blocks else ""

    def figure(self, picture: Picture, width: Width) -> str:
        """Never larger than it was drawn. With no `width` there are two drawings, and the page decides."""

        def graphic(name: str, across: float) -> str:
            size = rf"width=\ifdim\linewidth<{across:g}in\linewidth\else{across:g}in\fi,height=0.85\textheight"
            return rf"\includegraphics[{size},keepaspectratio]{{\folder {name}.pdf}}"

        across, column = inches(width), WIDTHS["one-column"]
        body = graphic(picture.name, across)
        if width is None:
            narrow = graphic(picture.name + NARROW, column)
            body = f"\\ifdim\\linewidth<{_LEAST_SCALE * across:g}in\n{narrow}\n\\else\n{body}\n\\fi"
        kind = "figure" if _LEAST_SCALE * across <= column else "figure*"
        label = latex_label("fig", self.subject, picture.name)
        return "\n".join(
            [
                r"% Needs \usepackage{graphicx}. The PDF is looked for beside this file.",
                rf"\begin{{{kind}}}[htbp]\centering",
                r"\providecommand\CurrentFilePath{}\edef\folder{\CurrentFilePath}",
                r"\ifx\folder\empty\else\edef\folder{\folder/}\fi",
                body,
                rf"\caption{{{self.words(picture.caption)}}}\label{{{label}}}",
                f"\\end{{{kind}}}\n",
            ]
        )

    def article(self, sections: Sequence[Section], beside_files: bool) -> str:
        """With `beside_files`, tables and figures are read from their files. Without, the figures are left out."""
        parts = [_PREAMBLE, rf"\section*{{{self.words(self.document.title)}}}", *map(self._lead, self.document.lead)]
        for title, group in _topics(sections):
            floats = [block for section in group for block in section.blocks if isinstance(block, Table | Picture)]
            floats = [
                each for each in floats if (len(each.frame) <= _MOST_ROWS if isinstance(each, Table) else beside_files)
            ]
            if passages := list(filter(None, map(self.passage, group))):
                parts += [rf"\subsection*{{{self.words(title)}}}", *passages]
            if beside_files:
                parts += [rf"\input{{{each.name}}}" for each in floats]
            else:
                parts += [self.table(each) for each in floats if isinstance(each, Table)]
        return "\n\n".join([*parts, "\\end{document}\n"])

    def _lead(self, paragraph: str) -> str:
        first, *items = map(self.words, paragraph.split("\n"))
        bullets = [r"\begin{itemize}", *(rf"\item{{}} {item}" for item in items), r"\end{itemize}"] if items else []
        return "\n".join([first, *bullets])


def _topics(sections: Sequence[Section]) -> Iterator[tuple[str, list[Section]]]:
    """Runs of sections whose titles agree up to a colon."""
    for title, group in itertools.groupby(sections, lambda section: section.title.partition(": ")[0]):
        yield title, list(group)


def latex_document(document: Document) -> str:
    """One file with everything but the pictures and the appendix."""
    return _Writer(document).article(document.sections, beside_files=False)


def latex_files(document: Document, sections: Sequence[Section], width: Width) -> dict[str, str]:
    """A file for each table, each figure and each topic with equations, and report.tex, which has them all."""
    writer, files = _Writer(document), {}
    for block in (block for section in sections for block in section.blocks):
        if isinstance(block, Table | Picture):
            files[f"{block.name}.tex"] = (
                writer.table(block) if isinstance(block, Table) else writer.figure(block, width)
            )
    for title, group in _topics(sections):
        if any(isinstance(block, Equation) for section in group for block in section.blocks):
            text = "\n\n".join(map(writer.passage, group))
            files[f"equations/{latex_label(title.lower())}.tex"] = f"% Needs \\usepackage{{amsmath}}\n{text}\n"
    return files | {"report.tex": writer.article(sections, beside_files=True)}
