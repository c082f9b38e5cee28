"""The relaxed problem, in which controls may take several values at once, each for a share of the time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import sympy as sp

from ...model.compiled import Array
from ...model.instance import Instance
from ...model.standard import Constraint, StandardForm

_Bounds = dict[sp.Symbol, tuple[float, float]]


@dataclass(frozen=True)
class Mix:
    """Some controls, and the values that they mix. Each value but the first has a share; the first takes the rest."""

    controls: tuple[sp.Symbol, ...]
    values: tuple[tuple[sp.Expr, ...], ...]
    shares: tuple[sp.Symbol, ...]

    def at(self, k: int, expression: sp.Expr) -> sp.Expr:
        return expression.xreplace(dict(zip(self.controls, self.values[k])))

    def mean(self, expression: sp.Expr) -> sp.Expr:
        """Only the smallest terms that hold the controls are repeated, so a large model stays as sparse as it was."""

        @cache
        def mixed(node: sp.Expr) -> sp.Expr:
            holding = [each for each in node.args if each.has(*self.controls)]
            if not holding and node not in self.controls:
                return node
            if node.is_Add or (node.is_Mul and len(holding) == 1):
                return node.func(*map(mixed, node.args))
            others, term = node.as_independent(*self.controls, as_Add=False) if node.is_Mul else (1, node)
            weights = (1 - sum(self.shares), *self.shares)
            return others * sum(weight * self.at(k, term) for k, weight in enumerate(weights))

        return mixed(expression)


def _averaged(form: StandardForm, mix: Mix) -> StandardForm:
    return replace(
        form,
        rates=tuple(map(mix.mean, form.rates)),
        running_cost=mix.mean(form.running_cost),
        outcomes=tuple((name, mix.mean(rate)) for name, rate in form.outcomes),
    )


def _widened(given: Instance, form: StandardForm, added: _Bounds) -> Instance:
    """With further controls after the problem's own, and none that is held to levels."""
    low, high = np.array(list(added.values()), float).reshape(-1, 2).T
    return replace(
        given,
        form=replace(form, controls=(*form.controls, *added)),
        low=np.append(given.low, low),
        high=np.append(given.high, high),
        rest=np.append(given.rest, np.clip(0, low, high)),
        levels=(np.empty(0),) * (len(given.low) + len(added)),
    )


def with_second_values(given: Instance, groups: Sequence[Array]) -> tuple[Instance, list[int]]:
    """Each group of controls mixes two values, which both meet the path constraints.

    After the problem's own controls come each group's second values, and then their shares. With the instance comes,
    for each of its path constraints, the number of the one that it stands for.
    """
    form, origins = given.form, list(range(len(given.form.path)))
    seconds: _Bounds = {}
    shares: _Bounds = {}
    for group in groups:
        controls = tuple(form.controls[j] for j in group)
        second, share = tuple(sp.Dummy(f"second {u.name}") for u in controls), sp.Dummy(f"share of {controls[0].name}")
        mix = Mix(controls, (controls, second), (share,))
        limits = {k: each for k, each in enumerate(given.form.path) if each.excess.has(*controls)}
        repeated = (replace(each, excess=mix.at(1, each.excess)) for each in limits.values())
        form = replace(_averaged(form, mix), path=(*form.path, *repeated))
        seconds |= {u: (given.low[j], given.high[j]) for u, j in zip(second, group)}
        shares[share] = (0.0, 1.0)
        origins += limits
    return _widened(given, form, seconds | shares), origins


def with_shares_of_levels(given: Instance, mixed: Sequence[int]) -> Instance:
    """These controls mix their levels, and meet the path constraints on average. Others take any value in their range.

    After the problem's own controls come, for each that is mixed, the shares of all its levels but the lowest.
    """
    form, high = given.form, given.high.copy()
    added: _Bounds = {}
    for j in mixed:
        u, levels = form.controls[j], given.levels[j]
        shares = tuple(sp.Dummy(f"share of {u.name} = {level:g}") for level in levels[1:])
        mix = Mix((u,), tuple((sp.Float(level),) for level in levels), shares)
        path = [replace(each, excess=mix.mean(each.excess)) for each in form.path]
        if len(shares) > 1:
            path.append(Constraint(sp.Le(sum(shares), 1), sum(shares) - 1, False, 1))
        form, high[j] = replace(_averaged(form, mix), path=tuple(path)), given.low[j]
        added |= dict.fromkeys(shares, (0, 1))
    return _widened(replace(given, high=high, rest=np.minimum(given.rest, high)), form, added)
