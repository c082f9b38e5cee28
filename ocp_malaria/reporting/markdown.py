"""A document as a Markdown page for GitHub."""

import re

from .document import Block, Document, Picture, Table
from .figures.style import rendered
from .tables import cells
from .text import printable

_DPI = 110  # Sharp at GitHub's page width, and small enough to commit.
# An underscore inside a word, as in I_h, is not markup.
_MARKUP = re.compile(r"[\\`*\[\]<>|$&~#]|(?<![^\W_])_|_(?![^\W_])")


def markdown_files(name: str, document: Document) -> dict[str, str | bytes]:
    """The page `name`.md and its pictures, which go in figures/."""
    paragraphs = [f"# {escaped(document.title)}", *map(escaped, document.lead)]
    files: dict[str, str | bytes] = {}
    for section in document.sections:
        paragraphs += [f"## {escaped(section.title)}", *map(markdown, section.blocks)]
        for block in section.blocks:
            if isinstance(block, Picture):
                files[f"figures/{block.name}.png"] = rendered(block.draw(), "png", dpi=_DPI)
    return {f"{name}.md": "\n\n".join(paragraphs) + "\n", **files}


def markdown(block: Block) -> str:
    if isinstance(block, Picture):
        return f"![{escaped(block.name)}](figures/{block.name}.png)\n\n*{escaped(block.caption)}*"
    if isinstance(block, Table):
        headings, rows, numeric = cells(block)
        lines = [map(escaped, headings), ("--:" if right else "---" for right in numeric)]
        lines += [map(escaped, row) for row in rows]
        return f"*{escaped(block.caption)}*\n\n" + "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return escaped(str(block))


def escaped(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", " ".join(printable(text).split()))
