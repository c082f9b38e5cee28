"""A user's names in text, and in LaTeX, where nothing in them may be read as a command."""

import re
import unicodedata
from collections.abc import Mapping

_SMALL = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi"
_CAPITAL = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_GREEK = {
    unicodedata.lookup(f"GREEK {'SMALL' if word.islower() else 'CAPITAL'} LETTER {word.replace('ambda', 'amda')}"): word
    for word in f"{_SMALL} omega {_CAPITAL}".split()
}
_COMMANDS = {word: "\\" + word for word in (*_GREEK.values(), "varepsilon", "vartheta", "varphi", "varrho")}
_COMMANDS["lamda"] = r"\lambda"  # SymPy's spelling.
_ESCAPES = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "-": "{-}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "≤": r"$\leq$", "≥": r"$\geq$", "−": "$-$"},
    **{letter: f"$\\{word}$" for letter, word in _GREEK.items()},
}
_T1_ONLY = "«»‹›„‚ÐðÞþĐđĄąĘęĮįŲų"  # LaTeX's default encoding stops at these.
_ESCAPES |= {letter: rf"{{\fontencoding{{T1}}\selectfont {letter}}}" for letter in _T1_ONLY}
_LABEL_LETTERS = 40
_ORDINARY = re.compile(r"([A-Za-z]+)([0-9]*)((?:_[A-Za-z0-9]+)*)")
_CELL = re.compile(r"([^\[\]]+)\[(.+)\]")
_LATIN_END = 0x180  # pdfLaTeX knows the accented letters below this code point.


def with_outcome_names(text: str, outcomes: Mapping[str, object]) -> str:
    """Text in which the total of an outcome is integral(cost), say, and not its whole rate."""
    for name, rate in outcomes.items():
        text = text.replace(f"integral({rate})", min(f"integral({rate})", f"integral({name})", key=len))
    return text


def split_names(text: str) -> list[str]:
    """Return the names in a list such as "u, nets[coast], I[child,coast]"."""
    return [each.strip() for each in re.split(r",(?![^\[\]]*\])", text)]


def split_name(name: str) -> tuple[str, list[str]] | None:
    """An ordinary name's letter and subscripts, whether spelt beta_hv, β_hv or \\beta_{hv}. None for any other."""
    spelt = re.sub(r"_\{([A-Za-z0-9]+)\}$", r"_\1", name.removeprefix("\\").removesuffix("_"))
    match = _ORDINARY.fullmatch(re.sub(r"^.(?![A-Za-z])", lambda first: _GREEK.get(first[0], first[0]), spelt))
    return (match[1], list(filter(None, (match[2], *match[3].split("_"))))) if match else None


def latex_name(name: str) -> str:
    """A symbol's name for mathematics mode."""
    if cell := _CELL.fullmatch(name):
        return with_subscripts(latex_name(cell[1]), list(map(latex_stratum, cell[2].split(","))))
    parts = split_name(name)
    if parts is None:
        return verbatim(name)
    letter, subscripts = parts
    head = _COMMANDS.get(letter, letter if len(letter) == 1 else rf"\mathit{{{letter}}}")
    return head + (f"_{{{','.join(_COMMANDS.get(each, each) for each in subscripts)}}}" if subscripts else "")


def latex_stratum(label: str) -> str:
    """Return an axis's label for mathematics mode, in upright type so that it is not taken for an index."""
    return (
        label
        if re.fullmatch("[0-9]+", label)
        else rf"\mathrm{{{label}}}"
        if re.fullmatch("[A-Za-z0-9]+", label)
        else verbatim(label)
    )


def with_subscripts(latex: str, subscripts: list[str]) -> str:
    """Return a symbol's LaTeX with more subscripts after any that it has."""
    if not subscripts:
        return latex
    return f"{latex[:-1]},{','.join(subscripts)}}}" if "_{" in latex else f"{latex}_{{{','.join(subscripts)}}}"


def verbatim(name: str) -> str:
    """A name as it is spelt, in typewriter type. `spelt_out` undoes the escapes."""
    escaped = (c if c.isalnum() and _known(c) and c not in _T1_ONLY else _escaped(c) for c in name)
    return rf"\texttt{{{''.join(escaped)}}}"


def latex_label(*parts: str) -> str:
    """A key for \\label, such as tab:romero2019:parameters, with only the characters that are safe in one."""
    plain = (unicodedata.normalize("NFKD", "".join(_GREEK.get(c, c) for c in part)) for part in parts)
    words = ("-".join(re.findall(r"\w+", part.encode("ascii", "ignore").decode())) for part in plain)
    return ":".join(word[:_LABEL_LETTERS] for word in words if word)


def spelt_out(escaped: str) -> str:
    return re.sub(r"\\char(\d+)\s|\[U\+([0-9A-F]+)\]", lambda m: chr(int(m[1]) if m[1] else int(m[2], 16)), escaped)


def latex_text(text: str) -> str:
    """Words for text mode. A character that pdfLaTeX lacks is written as its code point."""
    words = " ".join(unicodedata.normalize("NFC", text).split())
    escaped = "".join(_ESCAPES.get(c) or (c if _known(c) else _code(c)) for c in words)
    return re.sub(r"\{-\}(?!\{-\})", "-", escaped)  # Only a run of hyphens would merge into a dash.


def _known(character: str) -> bool:
    accented = ord(character) < _LATIN_END and unicodedata.normalize("NFD", character)[0].isascii()
    return character.isprintable() and (accented or character in "ŁłĐđı" or bool(character.encode("cp1252", "ignore")))


def _escaped(character: str) -> str:
    return rf"\char{ord(character)} " if " " <= character <= "~" else _code(character)


def _code(character: str) -> str:
    return f"[U+{ord(character):04X}]"
