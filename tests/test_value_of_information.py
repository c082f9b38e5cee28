"""The EVPPI against closed forms."""

import pickle

import numpy as np
import pandas as pd
import pytest
from economic_models import single
from scipy import signal, stats

from ocp_malaria import InputError, uncertainty
from ocp_malaria.economics.dependence import design_effect
from ocp_malaria.economics.information import Learning


def evppi(samples, gain):
    return Learning(samples).value(np.column_stack([0 * gain, gain]))


def normal_loss(mean, spread):
    return spread * stats.norm.pdf(mean / spread) - mean * stats.norm.sf(mean / spread)


def test_the_one_parameter_that_matters_has_all_the_value():
    result = uncertainty(single(), {"a": (0, 2), "b": (1, 3)}, question="fixed")
    assert result.evppi("a", 0.5) == pytest.approx(result.evpi(0.5), rel=1e-3)
    assert result.evppi(["a", "b"], 0.5) == pytest.approx(result.evpi(0.5), rel=1e-3)
    assert result.evppi("b", 0.5) < 0.05 * result.evpi(0.5)
    curve = result.evppi("a", [0, 0.5])
    assert isinstance(curve, pd.DataFrame) and curve["evppi"].tolist() == pytest.approx([0, 1 / 24], rel=1e-2)
    assert pickle.loads(pickle.dumps(result.evppi("a", 0.5))).standard_error == curve["standard_error"].iloc[1]
    with pytest.raises(InputError, match="did you mean 'a'"):
        result.evppi("A", 0.5)


def test_the_standard_error_is_the_spread_of_repeats():
    rng, found = np.random.default_rng(0), []
    for _ in range(60):
        x = rng.standard_normal((500, 2))
        found.append(evppi(x[:, :1], 0.3 + x[:, 0] + x[:, 1]))
    assert np.mean(found) == pytest.approx(normal_loss(0.3, 1), rel=0.06)
    assert np.mean([each.standard_error for each in found]) == pytest.approx(np.std(found), rel=0.3)


def test_groups_curves_and_products():
    x = np.random.default_rng(1).standard_normal((5000, 4))
    assert evppi(x[:, :3], 0.3 + x.sum(axis=1)) == pytest.approx(normal_loss(0.3, 3**0.5), rel=0.06)
    curve = x[:, 0] ** 2 - 1
    assert evppi(x[:, :1], curve + x[:, 1]) == pytest.approx(curve.clip(0).mean(), rel=0.06)
    product = x[:, 0] * x[:, 1] + x[:, 2]  # Neither factor says anything alone.
    assert evppi(x[:, :2], product) == pytest.approx(1 / np.pi, rel=0.08)
    assert evppi(x[:, :1], product) < 0.03
    assert evppi(np.ones((5000, 1)), product) == 0


def of_gain(samples, gain):
    return uncertainty(pd.DataFrame({"cost.A": 0, "cost.B": 0, "effect.A": 0, "effect.B": gain}), samples)


@pytest.mark.parametrize("kind", ["repeats", "shuffled repeats", "random walk"])
def test_a_chain_does_not_give_an_idle_parameter_a_value(kind):
    """Both chains have an autocorrelation of 0.8 at lag 1, and so 9 rows to an independent draw."""
    random = np.random.default_rng(0)
    values = random.normal(size=(4001, 2))
    if kind == "random walk":
        values = signal.lfilter([0.6], [1, -0.8], values, axis=0)
    else:
        values = values[np.cumsum(random.random(4000) < 0.2)]
    samples = pd.DataFrame(random.permutation(values) if "shuffled" in kind else values, columns=["idle", "gain"])
    result = of_gain(samples, samples["gain"] + 0.1)
    assert design_effect(samples) == pytest.approx(9, rel=0.25) and "independent ones" in result.notes[0]
    assert result.evppi("idle", 1) < 0.05 * result.evpi(1)
    assert result.evppi("gain", 1) == pytest.approx(result.evpi(1), rel=0.01)


def test_discrete_and_sorted_draws_are_no_chain():
    random = np.random.default_rng(0)
    assert design_effect(pd.DataFrame(random.integers(3, size=(500, 2)))) == 1
    assert design_effect(pd.DataFrame({"a": np.sort(random.random(500))})) == 1


def test_parameters_that_are_functions_of_each_other_are_not_ranked():
    samples = pd.DataFrame(np.random.default_rng(0).random((200, 2)), columns=["a", "b"])
    result = of_gain(samples.assign(state=np.exp(samples["a"])), samples["a"] + samples["b"] / 9)
    assert "The draws of a, state are each nearly a function of the others" in result.notes[0]
    assert result.prcc["prcc"].tail(3).isna().tolist() == [True, False, True]
