"""The compiled kernel against CasADi's own evaluation, which the certificate uses."""

import itertools

import casadi as ca
import numpy as np
import pytest
import sympy as sp

from ocp_malaria import series, t
from ocp_malaria.kernels import LANES, Kernel
from ocp_malaria.model.translation import ELEMENTARY, to_casadi

AWKWARD = [
    0.0,
    -0.0,
    1.0,
    -1.0,
    2.0,
    -3.0,
    0.5,
    699.9,
    709.5,
    710.0,
    -745.0,
    -800.0,
    1e-310,
    1e305,
    np.inf,
    -np.inf,
    np.nan,
]
a, b = ca.SX.sym("a"), ca.SX.sym("b")
UNARY = [getattr(ca, name)(a) for name in (*ELEMENTARY, "erf", "sign", "floor", "ceil", "fabs", "sqrt", "logic_not")]
BINARY = [getattr(ca, name)(a, b) for name in ("power", "atan2", "fmin", "fmax", "logic_and", "logic_or", "eq", "ne")]
OTHERS = [a + b, a - b, a * b, a / b, -a, a * a, 2 * a, 1 / a, a**2.5, a < b, a <= b, ca.if_else(a > 0, b, ca.log(-a))]


def both(kernel, *inputs):
    count = max(each.shape[1] for each in inputs)
    return kernel(np.empty((kernel.size, count)), *inputs), kernel.function.map(count)(*inputs).full()


def test_every_operation_and_its_derivative_matches_at_ordinary_and_awkward_numbers():
    values = ca.vertcat(*UNARY, *BINARY, *OTHERS)
    generator = np.random.default_rng(0)
    ordinary = generator.normal(size=(2, 2000)) * 10.0 ** generator.uniform(-3, 1.5, (2, 2000))
    pairs = np.hstack([np.array(list(itertools.product(AWKWARD, AWKWARD))).T, ordinary])
    ours, theirs = both(Kernel([a, b], values), pairs[:1], pairs[1:])
    np.testing.assert_allclose(ours, theirs, rtol=3e-13, atol=0)
    ours, theirs = both(Kernel([a, b], ca.vec(ca.jacobian(values, ca.vertcat(a, b)))), ordinary[:1], ordinary[1:])
    np.testing.assert_allclose(ours, theirs, rtol=3e-13, atol=0)


@pytest.mark.parametrize("count", [1, 3, LANES, LANES + 1, 29])
def test_a_run_does_not_depend_on_its_neighbours(count):
    kernel, row = Kernel([a, b], ca.vertcat(a**b, ca.cos(a), ca.exp(a))), np.linspace(0, 3, 40)[None]
    whole = kernel(np.empty((3, 40)), row, np.array([[1.7]]))
    assert (
        kernel(np.empty((3, count)), row[:, 5 : 5 + count], np.full((1, count), 1.7)) == whole[:, 5 : 5 + count]
    ).all()


def test_a_function_of_many_parts_keeps_its_values_between_them():
    x = ca.SX.sym("x", 300)
    total = ca.sum1(ca.sin(x) * 1.5)
    ours, theirs = both(Kernel([x], ca.sin(x) / total + 1.5 * x[::-1]), np.random.default_rng(0).random((300, 11)))
    assert (ours == theirs).all()


@pytest.mark.parametrize("kind", ["steps", "linear"])
def test_a_long_series_is_looked_up_in_each_lane(kind):
    generator = np.random.default_rng(0)
    rows = np.sort(generator.uniform(0, 100, 77))
    rain = series(rows, generator.random(77), kind=kind)
    value = to_casadi([rain * sp.exp(-t / 50)], {t: a})
    ours, theirs = both(
        Kernel([a], ca.vertcat(value, ca.gradient(value, a), ca.hessian(value, a)[0])), np.linspace(-5, 105, 333)[None]
    )
    assert np.isfinite(theirs).all()
    np.testing.assert_allclose(ours, theirs, rtol=1e-12, atol=1e-14)


def test_a_scan_starts_each_step_where_the_last_one_ended():
    y, factors = np.ones((6, 1, LANES + 2)), np.arange(LANES + 2.0)
    Kernel([a, b], a * b).scan([y[:-1], factors[None, None]], [y[1:]])
    assert (y[:, 0] == factors ** np.arange(6)[:, None]).all()


def test_an_array_of_the_wrong_shape_is_refused_before_it_is_read():
    with pytest.raises(ValueError, match="argument 1"):
        Kernel([a, b], a * b)(np.empty((1, 20)), np.ones((1, 20)), np.ones((1, 19)))
