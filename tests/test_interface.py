"""A program written against release 0.1.0 finds everything that it used."""

from pathlib import Path

import pytest
from interface import lines

RELEASED = (Path(__file__).parent / "data" / "interface-v1.txt").read_text(encoding="utf-8").splitlines()


@pytest.mark.parametrize("part", ["names", "flags", "attributes", pytest.param("outputs", marks=pytest.mark.slow)])
def test_nothing_that_was_released_is_gone(part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    released = {line for line in RELEASED if line.startswith(f"{part} | ")}
    assert released
    assert sorted(released - lines(part)) == []
