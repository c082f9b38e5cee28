"""Finding the papers that have claims, and setting out their reviews."""

import importlib
import pkgutil
from collections import Counter
from collections.abc import Sequence
from typing import Any

import pandas as pd

from .claims import VERDICTS, Claim, Review
from .document import Block, Document, Section, Table
from .markdown import escaped, markdown_files
from .tables import to_csv
from .text import shown

_PACKAGE = "ocp_malaria.problems.claims"
_LEGEND = (
    "A claim is reproduced if the computed value is within its tolerance, and otherwise differs; it is undetermined "
    "if it does not match and the paper omits something that it depends on, or if the scan is illegible. "
    "A printed number must match to one unit "
    "of its last digit unless the table says otherwise. A verdict marked (assumed) uses values that the paper does "
    "not give, and one marked (recovered) uses values worked back from its other results. A likely cause is given "
    "only where a computation bears it out."
)
_SCOPE = (
    "The claims were transcribed from scanned text without the figures, so a figure is judged by what its caption "
    "and the text say of it. The choice of claims, and the tests for statements made in words, are model-labelled."
)


def paper_names() -> list[str]:
    modules = pkgutil.iter_modules(importlib.import_module(_PACKAGE).__path__)
    return sorted(module.name for module in modules if not module.name.startswith("_"))


def review(paper: str) -> Review:
    return importlib.import_module(f"{_PACKAGE}.{paper}").review()


def records(reviews: Sequence[Review]) -> list[dict[str, Any]]:
    """One JSON-ready record a claim."""
    return [
        {
            "paper": each.paper,
            "place": claim.place,
            "claim": claim.claim,
            "published": claim.published,
            "computed": claim.computed,
            "tolerance": claim.tolerance,
            "verdict": claim.verdict,
            "rests_on": claim.rests_on or None,
            "omitted": claim.omitted or None,
            "cause": claim.likely_cause or None,
            "note": claim.note or None,
        }
        for each in reviews
        for claim in each.claims
    ]


def counts(reviews: Sequence[Review]) -> dict[str, int]:
    found = Counter(claim.verdict for each in reviews for claim in each.claims)
    return {verdict: found[verdict] for verdict in VERDICTS}


def reviews_document(reviews: Sequence[Review]) -> Document:
    """Every paper in turn, then the count of verdicts."""
    sections = []
    for each in reviews:
        sections.append(Section(f"{each.paper}: {each.title}", [f"{each.citation}.", each.introduction]))
        sections += _sections(each, f"{each.paper}: ")
    tally = pd.DataFrame([{"paper": each.paper, **counts([each])} for each in reviews])
    sections.append(Section("Verdicts", [Table("counts", "Claims by paper and verdict.", tally)]))
    return Document("Published claims, recomputed", [_tally(reviews), _LEGEND, _SCOPE], sections)


def pages(reviews: Sequence[Review]) -> dict[str, str | bytes]:
    """README.md, a Markdown page a paper with its figures, and the verdicts alone as verdicts.csv."""
    files: dict[str, str | bytes] = {}
    rows = [["Paper", "Subject", *(verdict.capitalize() for verdict in VERDICTS)], ["---"] * 2 + ["--:"] * 3]
    for each in reviews:
        lead = [f"{each.citation}.", _tally([each]), each.introduction]
        sections = [*_sections(each), Section("How to read the verdicts", [_LEGEND, *[_SCOPE] * each.scanned])]
        files |= markdown_files(each.paper, Document(f"{each.paper}: {each.title}", lead, sections))
        rows.append([f"[{each.paper}]({each.paper}.md)", escaped(each.title), *map(str, counts([each]).values())])
    rows.append(["All", "", *map(str, counts(reviews).values())])
    overview = [
        "# Published claims, recomputed",
        _tally(reviews),
        "\n".join(f"| {' | '.join(row)} |" for row in rows),
        _LEGEND,
        f"{_SCOPE} Each entry of a table is one claim, so the counts do not rank the papers.",
        "`ocp-malaria reproduce --out DIR` writes these pages, and [verdicts.csv](verdicts.csv) with one row a claim.",
        "## Differences with a likely cause",
    ]
    for each in reviews:
        overview += [f"### [{each.paper}]({each.paper}.md)", _causes(each)] if _causes(each) else []
    verdicts = pd.DataFrame(records(reviews))[["paper", "place", "claim", "verdict", "rests_on"]]
    return files | {"README.md": "\n\n".join(overview) + "\n", "verdicts.csv": to_csv(verdicts)}


def _tally(reviews: Sequence[Review]) -> str:
    found = counts(reviews)
    return (
        f"Of {sum(found.values())} claims, {found['reproduced']} are reproduced, {found['differs']} differ and "
        f"{found['undetermined']} are undetermined."
    )


def _causes(paper: Review) -> str:
    """A Markdown list with each cause once, under the first claim that it explains."""
    first = {claim.likely_cause: claim for claim in reversed(paper.claims) if claim.likely_cause}
    return "\n".join(
        f"- **{escaped(claim.place)}**, “{escaped(claim.claim)}”: {escaped(cause)}"
        for cause, claim in reversed(first.items())
    )


def _sections(paper: Review, prefix: str = "") -> list[Section]:
    sections = []
    first = 1
    for index, part in enumerate(paper.parts, 1):
        numbered = dict(enumerate(part.claims, first))
        first += len(numbered)
        frame = pd.DataFrame([_row(count, claim) for count, claim in numbered.items()])
        table = Table(f"{paper.paper}-claims-{index}", f"Claims {min(numbered)} to {max(numbered)}.", frame)
        blocks: list[Block] = [part.introduction, table, *_remarks(numbered), *part.exhibits]
        sections.append(Section(prefix + part.title, blocks))
    return sections


def _row(count: int, claim: Claim) -> dict[str, Any]:
    return {
        "No.": count,
        "Place": claim.place,
        "Claim": claim.claim,
        "Published": claim.printed or _value(claim.published),
        "Computed": _value(claim.computed),
        "Tolerance": claim.tolerance,
        "Verdict": claim.verdict + (f" ({claim.rests_on})" if claim.rests_on else ""),
    }


def _value(value: Any) -> str:
    """No thousands separators, since commas part the entries of a list."""
    if isinstance(value, list):
        return ", ".join(map(_value, value))
    return shown(value).replace(",", "") if isinstance(value, float) else shown(value)


def _remarks(claims: dict[int, Claim]) -> list[str]:
    """A paragraph for each distinct remark, headed by the claims that share it."""
    shared: dict[str, list[int]] = {}
    for count, claim in claims.items():
        cause = claim.likely_cause and f"Likely cause: {claim.likely_cause}"
        omitted = f"The paper omits {claim.omitted}." if claim.omitted and not claim.agrees else ""
        if remark := " ".join(filter(None, [cause, omitted, claim.note])):
            shared.setdefault(remark, []).append(count)
    return [
        f"Claim{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}. {remark}"
        for remark, numbers in shared.items()
    ]
