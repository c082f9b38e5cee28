"""A program written against release 0.1.0 or 0.2.0 finds everything that it used."""

import pickle
import subprocess
import sys
from pathlib import Path

import pytest
from interface import lines, results, write_files


def read_pins(part):
    files = (Path(__file__).parent / "data").glob("interface-v*.txt")
    pinned = (line for file in files for line in file.read_text(encoding="utf-8").splitlines())
    return {line for line in pinned if line.startswith(f"{part} | ")}


@pytest.mark.parametrize("part", ["names", "flags", "attributes", pytest.param("outputs", marks=pytest.mark.slow)])
def test_nothing_that_was_released_is_gone(part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    released = read_pins(part)
    assert released
    assert sorted(released - lines(part)) == []


def test_each_class_that_a_released_pickle_names_is_found():
    named = [line.split()[-2:] for line in read_pins("pickles")]
    assert named
    for module, name in named:
        assert isinstance(pickle.loads(f"c{module}\n{name}\n.".encode()), type)  # Protocol 0's reference to a class.


def test_an_unpickled_result_plots_in_a_fresh_process(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_files()
    script = "import pickle, sys; pickle.load(sys.stdin.buffer).plot().savefig('plan.png')"
    subprocess.run([sys.executable, "-c", script], input=pickle.dumps(results()["Solution"]), check=True)
    assert Path("plan.png").read_bytes().startswith(b"\x89PNG")
