"""Sets up .venv in a clone, and runs or tests the package in it. It works the same on Linux, macOS and Windows.

python tasks.py run [ARGUMENTS]    gives the arguments to ocp-malaria; with none, compares the methods on a model
python tasks.py test [ARGUMENTS]   runs the tests, and gives the arguments to pytest
python tasks.py setup              only sets up
"""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
READY = VENV / "ready"
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}  # The tests run in two processes already.


def set_up() -> None:
    changed = max((ROOT / name).stat().st_mtime for name in ("setup.cfg", "pyproject.toml"))
    if READY.exists() and READY.stat().st_mtime >= changed:
        return
    print(f"Setting up {VENV.name}. The first time takes a minute or two.", file=sys.stderr)
    install = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--editable", ".[dev]"]
    for command in ([sys.executable, "-m", "venv", VENV], install):
        if status := subprocess.call(command, cwd=ROOT):
            sys.exit(status)
    READY.touch()


def main(task: str = "", *arguments: str) -> int:
    if task not in ("run", "test", "setup"):
        sys.exit(__doc__)
    set_up()
    if task == "run":
        return subprocess.call([PYTHON, "-m", "ocp_malaria", *(arguments or ("compare", "fatmawati2015"))])
    if task == "test":
        command = [PYTHON, "-m", "pytest", "-q", "-n", "2", *arguments]
        return subprocess.call(command, cwd=ROOT, env={**os.environ, **ONE_THREAD})
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
