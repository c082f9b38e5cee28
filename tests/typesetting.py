"""pdfLaTeX as a judge of what compiles and what fits."""

import functools
import re
import shutil
import subprocess

import pytest

FAULT = re.compile(r"^(?:! |Overfull |LaTeX Warning: (?:Float too large|Label .* multiply)|Missing character).*", re.M)


@functools.cache
def installed(package):
    found = shutil.which("pdflatex") and shutil.which("kpsewhich")
    return bool(found and subprocess.run(["kpsewhich", f"{package}.sty"], capture_output=True).stdout)


def article(body, options="", packages="amsmath,booktabs,graphicx"):
    preamble = rf"\documentclass[{options}]{{article}}\usepackage{{{packages}}}"
    return "\n".join([preamble, r"\begin{document}", body, r"\end{document}"])


def faults(folder, source):
    """The errors and overfull boxes of a document. The test is skipped if TeX or a package of it is missing."""
    for names in re.findall(r"\\usepackage(?:\[.*?\])?\{(.*?)\}", source):
        for name in names.split(","):
            if not installed(name):
                pytest.skip(f"needs pdflatex with {name}.sty")
    (folder / "paper.tex").write_text(source, encoding="utf-8")
    (folder / "paper.aux").unlink(missing_ok=True)
    run = subprocess.run(["pdflatex", "-interaction=batchmode", "-draftmode", "paper"], cwd=folder, capture_output=True)
    log = (folder / "paper.log").read_text(errors="replace")
    if missing := re.search(r"! Font .* not loadable|! LaTeX Error: File `\S+\.(sty|cls|def|fd)' not found", log):
        pytest.skip(f"TeX is incomplete: {missing[0]}")
    found = FAULT.findall(log)
    assert found or run.returncode == 0, log
    return found
