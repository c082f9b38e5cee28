"""Running a worker in a fresh process on one thread, here or in another environment."""

import json
import os
import subprocess
import sys
import tempfile
import venv
from functools import cache
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
RELEASES = {"release": "bb3b335", "release-0.2": "11a78f0"}  # The commits of versions 0.1.0 and 0.2.0.
HOMES = {"with_yapss": "peers", "with_maptor": "peers", "search": "peers", "with_diffrax": "diffrax"}
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1") | {
    "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false"
}


def call(task: str, environment: str | None = None, /, **arguments: Any) -> Any:
    """What the function `task` of `benchmarks.workers`, such as "ours.first", returns."""
    environment = environment or HOMES.get(task.split(".")[0])
    with tempfile.TemporaryDirectory() as folder:
        # From this folder another environment finds the workers, but not the clone's package.
        Path(folder, "benchmarks").symlink_to(ROOT / "benchmarks")
        result = Path(folder, "result.json")  # Not standard output, where solvers write.
        python = [python_of(environment), "-E"] if environment else [sys.executable]
        run([*python, "-m", "benchmarks.workers", task, str(result)], json.dumps(arguments), folder)
        return json.loads(result.read_text(encoding="utf-8"))


def run(command: list[str], given: str = "", folder: str | Path = ROOT) -> str:
    done = subprocess.run(command, input=given, capture_output=True, text=True, cwd=folder, env=os.environ | ONE_THREAD)
    if done.returncode:
        raise ChildProcessError(f"{' '.join(command)} ended with status {done.returncode}:\n{done.stderr}")
    return done.stdout


@cache
def python_of(environment: str) -> str:
    """An environment's interpreter. It is made on first use, and again when its requirements change."""
    home = ROOT / f".venv-{environment}"
    python, installed = str(home / "bin" / "python"), home / "requirements.txt"
    listed = ROOT / "benchmarks" / "environments" / f"{environment}.txt"
    wanted = listed.read_text(encoding="utf-8")
    if not installed.exists() or installed.read_text(encoding="utf-8") != wanted:
        print(f"Installing {home.name}", file=sys.stderr)
        venv.create(home, clear=True, symlinks=True, with_pip=True)
        if environment in RELEASES:
            run(["git", "archive", "--output", str(home / "release.tar.gz"), RELEASES[environment]])
        run([python, "-E", "-m", "pip", "install", "--requirement", str(listed)], folder=home)
        installed.write_text(wanted, encoding="utf-8")
    return python


def versions(python: str, packages: list[str]) -> str:
    script = f"from importlib.metadata import version; print(*(f'{{p}} {{version(p)}}' for p in {packages}), sep=', ')"
    return run([python, "-I", "-c", script]).strip()
