"""See fuzzing.py. It runs in a process of its own, whose time and memory can be capped."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")


@pytest.mark.parametrize(("first", "count"), [(0, 100), pytest.param(100, 5000, marks=pytest.mark.slow)])
def test_a_damaged_file_opens_or_is_refused(first, count, tmp_path):
    command = [sys.executable, Path(__file__).with_name("fuzzing.py"), str(first), str(count)]
    settings = {**os.environ, "TMPDIR": str(tmp_path), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, env=settings, capture_output=True, text=True, timeout=300 + count)
    assert done.returncode == 0, done.stderr
