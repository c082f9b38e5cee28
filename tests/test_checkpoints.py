"""Studies that are stopped and resumed."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from economic_models import single, u

from ocp_malaria import cost_effectiveness, integral, load_problem, series, uncertainty

DATA = Path(__file__).parent / "data"


def resumed(study, ranges, path, **options):
    counts = []
    options |= {"checkpoint": path, "workers": 1, "progress": lambda _, done, __: counts.append(done)}
    return uncertainty(study, ranges, draws=6, **options), counts


@pytest.mark.parametrize("question", ["fixed", "reoptimised"])
def test_a_checkpoint_of_version_0_1_0_resumes_under_another_time_limit(tmp_path, question):
    """That version wrote these files, and was stopped after four draws."""
    if question == "fixed":
        study = cost_effectiveness(load_problem("romero2019"), ["II"], time_limit=900)
        ranges = {"beta_hv": (0.5, 0.8), "I_h": (10, 30)}
    else:
        study = cost_effectiveness(single(plan=0.5, constraints=[integral(u) <= 1]), discount=0.03, time_limit=900)
        ranges = {"a": (0.5, 1.5)}
    path = shutil.copy(DATA / f"checkpoint-v1-{question}.jsonl", tmp_path)
    kept = [json.loads(line)[1] for line in Path(path).read_text().splitlines()[1:]]
    result, counts = resumed(study, ranges, path, question=question)
    assert counts[0] == 5 and np.hstack([result.costs, result.effects])[:4].tolist() == kept
    afresh = uncertainty(study, ranges, draws=6, question=question, workers=1)
    np.testing.assert_allclose(result.effects, afresh.effects, rtol=1e-4)


def test_a_checkpoint_of_version_0_1_0_resumes_once_a_short_time_limit_is_raised(tmp_path):
    """That version wrote this file under a limit of 30 seconds."""
    path = shutil.copy(DATA / "checkpoint-v1-hurried.jsonl", tmp_path)
    result, counts = resumed(cost_effectiveness(single(), time_limit=300), {"a": (0.5, 1.5)}, path)
    assert result.verified and counts[0] == 5


def test_draws_that_ran_out_of_time_are_tried_again(tmp_path):
    study, path = cost_effectiveness(single()), tmp_path / "draws.jsonl"
    hurried = replace(study, _measure=replace(study._measure, time_limit=1e-9))
    with pytest.raises(RuntimeError, match="time limit"):
        resumed(hurried, {"a": (0.5, 1.5)}, path)
    with path.open("a") as file:  # As version 0.1.0 kept such a draw.
        file.write('[0, "all: failed: no solution within the time limit of 1 seconds"]\n')
    result, counts = resumed(study, {"a": (0.5, 1.5)}, path)
    assert result.verified and counts[0] == 1


def test_fixed_draws_resume_to_the_same_digits(tmp_path):
    study, path = cost_effectiveness(single()), tmp_path / "draws.jsonl"
    whole, _ = resumed(study, {"a": (0.5, 1.5)}, path, question="fixed")
    lines = path.read_text().splitlines()
    path.write_text("\n".join([*lines[:3], "[" * 10**6, lines[4][:-4]]))
    again, counts = resumed(study, {"a": (0.5, 1.5)}, path, question="fixed")
    assert counts[0] == 3 and again.effects.equals(whole.effects)
    assert resumed(study, {"a": (0.5, 1.5)}, path, question="fixed")[1] == []


def test_other_rows_in_a_series_make_another_study(tmp_path):
    def study(last):
        return single(running_cost=single().running_cost * series([0, 1], [1, last], name="weight"))

    resumed(study(2), {"a": (0.5, 1.5)}, tmp_path / "draws.jsonl", question="fixed")
    with pytest.raises(ValueError, match="other inputs"):
        resumed(study(3), {"a": (0.5, 1.5)}, tmp_path / "draws.jsonl", question="fixed")
