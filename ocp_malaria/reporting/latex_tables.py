"""A table as LaTeX floats that fit a plain article of one column or two, and need only booktabs."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from .document import Table
from .latex_words import Words, ems, longest_word
from .tables import cells

# The least room, in ems of a table's type, that the article class has at 10, 11 or 12 points.
_COLUMN_EMS = 22.9
_PAGE_EMS = {r"\footnotesize": 38.8, r"\scriptsize": 42.3}
_GAP = 0.8  # Ems between two columns.
_PROSE = 9.0  # Ems. Long text wrapped to less is hard to read.
_PAGE_LINES = 40  # Of a table, beside a caption of a few lines.
_RAGGED = 1.2  # Wrapped text takes this many more lines than its length says.
_MOST_WAITING = 10  # Floats. LaTeX stops when some dozens wait for a page.
_ACRONYMS = ("acer", "iar", "icer", "prcc", "evpi", "evppi")


@dataclass(frozen=True)
class _Column:
    heading: str
    cells: Sequence[str]
    numeric: bool

    @cached_property
    def natural(self) -> float:
        return max(map(ems, {self.heading, *self.cells}))

    @cached_property
    def least(self) -> float:
        """Headings and text may be wrapped, and numbers may not."""
        widest = max(map(ems, set(self.cells)), default=0)
        body = widest if self.numeric else max([min(_PROSE, widest / 2), *map(longest_word, set(self.cells))])
        return max(body, longest_word(self.heading), 1)


def latex_table(table: Table, label: str, words: Words) -> str:
    """Text wraps to fit. Columns that still do not fit, and rows past a page, go on in further blocks."""
    headings, rows, numeric = cells(table)
    columns = [_column(heading, [row[k] for row in rows], numeric[k], words) for k, heading in enumerate(headings)]
    caption, (size, smaller) = words(table.caption), _PAGE_EMS
    if _width(each.least for each in columns) > _PAGE_EMS[size]:
        alike = [each for each in columns[1:] if len(rows) > 1 and len(set(each.cells)) == 1 and not each.numeric]
        caption += "".join(f" {each.heading}: {each.cells[0]}, in every row." for each in alike if each.cells[0])
        columns = [each for each in columns if each not in alike]
    if _PAGE_EMS[size] < _width(each.least for each in columns) <= _PAGE_EMS[smaller]:
        size = smaller
    kind = "table" if _width(each.natural for each in columns) <= _COLUMN_EMS else "table*"
    blocks = [block for group in _groups(columns, _PAGE_EMS[size]) for block in _tabulars(group, _PAGE_EMS[size])]
    floats = []
    for k, page in enumerate(_packed([lines + 1 for _, lines in blocks], _PAGE_LINES + 1)):
        head = r"\addtocounter{table}{-1}\caption[]{Continued.}" if k else rf"\caption{{{caption}}}\label{{{label}}}"
        floats += [
            rf"\begin{{{kind}}}[htbp]",
            head,
            rf"\smallskip\centering{size}\setlength{{\tabcolsep}}{{{_GAP / 2}em}}",
            "\n\\par\\medskip\n".join(text for text, _ in blocks[page]),
            rf"\end{{{kind}}}" + r"\clearpage" * ((k + 1) % _MOST_WAITING == 0),
        ]
    return "\n".join([r"% Needs \usepackage{booktabs}", *floats, ""])


def _column(heading: str, texts: Sequence[str], numeric: bool, words: Words) -> _Column:
    """A column that is mostly names of symbols has them typeset, even those that could be words."""
    names = {text: words.names(text) for text in set(texts) if text}
    symbolic = 2 * sum(map(bool, names.values())) >= len(names)
    written = {text: (symbolic and names.get(text)) or words(text) for text in set(texts)}
    title = words.names(heading) or (heading.upper() if heading in _ACRONYMS else words(heading).replace(r"\_", " "))
    return _Column(title[:1].upper() + title[1:], [written[text] for text in texts], numeric)


def _width(columns: Iterable[float]) -> float:
    return sum(each + _GAP for each in columns) - _GAP


def _packed(sizes: Sequence[float], room: float) -> list[slice]:
    """Runs of items, each as long as fits in `room`. There is always one."""
    starts, used = [0], 0.0
    for k, size in enumerate(sizes):
        if used and used + size > room:
            starts.append(k)
            used = 0
        used += size
    return [slice(start, end) for start, end in zip(starts, [*starts[1:], len(sizes)])]


def _groups(columns: list[_Column], room: float) -> list[list[_Column]]:
    """Columns that fit side by side. Each group starts with the first column, which names the rows."""
    first, *others = columns
    return [[first, *others[run]] for run in _packed([each.least + _GAP for each in others], room - first.least)]


def _tabulars(columns: list[_Column], room: float) -> Iterator[tuple[str, int]]:
    """Each page's tabular, and its number of lines. Wrapped columns share whatever room the line has to spare."""
    tight = _width(each.natural for each in columns) > room
    wants = [math.sqrt(each.natural - each.least) if tight and not each.numeric else 0 for each in columns]
    widths = [each.least if tight else each.natural for each in columns]
    fixed, shares = _width(widths), [want / (sum(wants) or 1) for want in wants]
    kinds = "".join(
        rf"p{{\dimexpr{width - share * fixed:.2f}em+{math.floor(100 * share) / 100}\linewidth}}"
        if share
        else "lr"[each.numeric]
        for each, width, share in zip(columns, widths, shares)
    )
    widths = [width + share * max(room - fixed, 0) for width, share in zip(widths, shares)]

    def written(row: Sequence[str]) -> str:  # The braces keep a leading [ or * from being read as an option.
        texts = (rf"\raggedright\hspace{{0pt}}{text}" if share else text for text, share in zip(row, shares))
        return "{}" + " & ".join(texts) + (r" \tabularnewline" if shares[-1] else r" \\")

    def lines(row: Sequence[str]) -> int:
        return max(
            math.ceil(_RAGGED * ems(text) / width) if ems(text) > width else 1 for text, width in zip(row, widths)
        )

    headings = [
        rf"\parbox[t]{{{width:.2f}em}}{{\raggedleft {each.heading}\strut}}"
        if each.numeric and ems(each.heading) > width
        else each.heading
        for each, width in zip(columns, widths)
    ]
    rows = list(zip(*(each.cells for each in columns)))
    heights, above = [lines(row) if any(shares) else 1 for row in rows], lines([each.heading for each in columns]) + 1
    for page in _packed(heights, _PAGE_LINES - above):
        body = [r"\toprule", written(headings), r"\midrule", *map(written, rows[page]), r"\bottomrule"]
        yield (
            "\n".join([rf"\begin{{tabular}}{{@{{}}{kinds}@{{}}}}", *body, r"\end{tabular}"]),
            above + sum(heights[page]),
        )
