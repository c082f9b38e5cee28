"""The EVPPI against closed forms."""

import pickle

import numpy as np
import pandas as pd
import pytest
from economic_models import single
from scipy import stats

from ocp_malaria import InputError, uncertainty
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
