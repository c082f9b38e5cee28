"""The model's equations, in the symbols of Griffin and others (2010). Copy this file to change them.

People are shares of the whole population, by age and by attractiveness to mosquitoes. Mosquitoes are for each person.
`v` holds the parameters' symbols, and `done` what the programme does.
"""

from dataclasses import dataclass
from typing import Any

import sympy as sp

from ..model.flows import Flow
from ..model.language import delay
from ..model.strata.arrays import named, stratified
from ..model.strata.axes import Axis
from . import curves
from .defaults import DISABILITY


@dataclass(frozen=True)
class Done:
    """What interventions do at each time. `kappa` is the share of people in each stratum of protection, if any."""

    protection: curves.Protection
    treated: Any  # The share of episodes.
    unshielded: Any = 1  # By age: the share of infections that drugs and vaccines let through.
    kappa: Any = 1


class Equations:
    """Each lag is a chain of so many `stages`, with the same mean and survival. With none, it is a fixed delay."""

    def __init__(self, v: Any, done: Done, capacity: sp.Expr, stages: int) -> None:
        self.v, self.done, self.stage = v, done, Axis("stage", stages) if stages else None
        self.flows: list[Flow] = []
        self.dynamics: dict[Any, Any] = {}
        self.carriers: list[Any] = []  # Infected states that no infection enters.
        self.axes = (*v.n.axes, *v.h.axes, *getattr(done.kappa, "axes", ()))
        self.people = dict(zip("STDAUP", stratified("S T D A U P", *self.axes)))
        self.I_v = sp.Symbol("I_v")
        bitten, survives, turned = done.protection.attempt(v)
        survival, repulsion = named("w", self._mean(survives)), named("z", self._mean(turned))
        alpha, mu = map(named, ("alpha", "mu"), curves.feeding_cycle(v, survival, repulsion, sp))
        omega = named("omega", (v.n * v.psi).sum())
        bites = named("epsilon", alpha * bitten / survival * self.I_v / omega)  # On an adult of average attractiveness.
        infectious = self._add_people(bites)
        force = alpha / (survival * omega) * (survives * v.zeta * v.psi * infectious).sum()
        self._add_larvae(self._add_adults(named("Lambda_v", self._lag("gametocytes", force, v.d_G)), mu), capacity)
        self.terms.append(named("EIR", 365 * self._mean(bites) + v.imports))

    def _mean(self, value: Any) -> Any:
        return (self.done.kappa * value).sum() if self.axes[2:] else value

    def _lag(self, name: str, value: Any, days: sp.Symbol) -> Any:
        if (stage := self.stage) is None:
            return delay(value, days)
        stages = stratified(name, stage)
        self.dynamics[stages] = len(stage) / days * (_first(stage) * value + stages.previous() - stages)
        self.carriers.append(stages)
        return stages[stage.labels[-1]]

    def _immunity(self, name: str, driver: Any, gap: sp.Symbol, life: sp.Symbol) -> tuple[Any, Any]:
        """Add a kind of immunity. Return it, and the level that protects in each class."""
        level, v = stratified(name, *self.axes), self.v
        younger = level.previous(self.axes[0]) - level
        protecting = level + v.lag * younger
        self.dynamics[level] = driver / (1 + gap * driver) - protecting / life + v.pace * younger
        return level, protecting

    def _add_people(self, bites: Any) -> Any:
        """Add infection and immunity in people. Return how infectious each class is to mosquitoes."""
        v, f_T, age, (S, T, D, A, U, P) = self.v, self.done.treated, self.axes[0], self.people.values()
        exposure, abroad = v.zeta * v.psi, v.imports / 365
        _, against_bites = self._immunity("I_B", exposure * (bites + abroad), v.u_B, v.d_B)
        b = named("b", curves.chance_of_infection(v, against_bites))
        force = named("Lambda", b * self.done.unshielded * exposure * (self._lag("liver", bites, v.d_E) + abroad))
        I_C, against_illness = self._immunity("I_C", force, v.u_C, v.d_C)
        _, against_detection = self._immunity("I_D", force, v.u_D, v.d_D)
        I_V, against_severity = self._immunity("I_V", force, v.u_V, v.d_V)
        phi = named("phi", curves.chance_of_illness(v, against_illness + v.P_C * v.m_C * (v.mother * I_C).sum(age)))
        theta = curves.chance_of_severe_illness(v, against_severity + v.P_V * v.m_V * (v.mother * I_V).sum(age))
        q = named("q", curves.chance_of_detection(v, against_detection))
        ill, silent = named("Lambda_C", phi * force), (1 - phi) * force
        self.flows += [
            *(Flow(x, T, f_T * ill * x, infection=True) for x in (S, A, U)),
            *(Flow(x, D, (1 - f_T) * ill * x, infection=True) for x in (S, A, U)),
            *(Flow(x, A, silent * x, infection=True) for x in (S, U)),
            Flow(T, P, v.r_T * T),
            Flow(D, A, v.r_D * D),
            Flow(A, U, v.r_A * A),
            Flow(U, S, v.r_U * U),
            Flow(P, S, v.r_P * P),
            Flow(None, S[age.labels[0]], v.eta * v.h * self.done.kappa),
            *(Flow(x, x.next(age), v.ageing * x) for x in self.people.values()),
            *(Flow(x, None, v.eta * x) for x in self.people.values()),
        ]
        self.carriers.append(U)
        self._add_burden(ill * (S + A + U), theta * force * (S + A + U), T + D + q * A)
        return curves.infectivity(v, T, D, A, U, q)

    def _add_burden(self, episodes: Any, severe: Any, positive: Any) -> None:
        v, others = self.v, self.axes[1:]
        episodes, positive = named("episodes", episodes.sum(*others)), named("positive", positive.sum(*others))
        severe = named("severe_episodes", severe.sum(*others)) * (1 - v.averted * self.done.treated)
        self.terms = [
            named("prevalence", (v.aged_2_to_10 * positive).sum() / (v.aged_2_to_10 * v.n).sum()),
            named("incidence", 365 * episodes.sum()),
            named("prevalence_under_5", (v.under_5 * positive).sum() / (v.under_5 * v.n).sum()),
            named("incidence_under_5", 365 * (v.under_5 * episodes).sum() / (v.under_5 * v.n).sum()),
        ]
        lost = v.disability * episodes + (DISABILITY["severe"] + v.fatality * v.years_lost) * severe
        self.outcomes = {
            "cases": v.population * episodes.sum(),
            "cases_under_5": v.population * (v.under_5 * episodes).sum(),
            "severe": v.population * severe.sum(),
            "deaths": v.population * v.fatality * severe.sum(),
            "dalys": v.population * lost.sum(),
            "treated": v.population * self.done.treated * episodes.sum(),
        }

    def _add_adults(self, force: sp.Expr, mu: sp.Expr) -> sp.Expr:
        """Add the adult females, and return their number."""
        v, (S_v, pupae), I_v = self.v, sp.symbols("S_v Pu"), self.I_v
        if (stage := self.stage) is None:
            E_v = incubating = entering = sp.Symbol("E_v")
            self.flows.append(Flow(E_v, I_v, delay(force * S_v * sp.exp(-mu * v.tau), v.tau)))
        else:
            E_v = stratified("E_v", stage)
            incubating, entering, last = E_v.sum(), E_v[stage.labels[0]], E_v[stage.labels[-1]]
            onward = named("nu", mu / (sp.exp(mu * v.tau / len(stage)) - 1))  # So that exp(-mu tau) survive.
            self.flows += [Flow(E_v, E_v.next(), onward * E_v), Flow(last, I_v, onward * last)]
        self.flows += [
            Flow(None, S_v, pupae / (2 * v.d_Pu)),
            Flow(S_v, entering, force * S_v, infection=True),
            *(Flow(x, None, mu * x) for x in (S_v, E_v, I_v)),
        ]
        return named("mosquitoes", S_v + incubating + I_v)

    def _add_larvae(self, adults: sp.Expr, capacity: sp.Expr) -> None:
        """Crowded larvae settle within minutes. `settling` slows that, and leaves the level at which they settle."""
        v, (early, late, pupae) = self.v, sp.symbols("L_e L_l Pu")
        crowding = named("crowding", (early + late) / capacity)
        leaving_early, leaving_late = (
            v.mu_E * (1 + crowding) + 1 / v.d_Le,
            v.mu_L * (1 + v.gamma * crowding) + 1 / v.d_Ll,
        )
        leaving_pupae = v.mu_P + 1 / v.d_Pu
        for x, arriving, leaving, pace in (
            (early, v.beta * adults, leaving_early, leaving_early + v.mu_E * crowding),
            (late, early / v.d_Le, leaving_late, leaving_late),
            (pupae, late / v.d_Ll, leaving_pupae, leaving_pupae),
        ):
            self.dynamics[x] = (arriving - leaving * x) / sp.sqrt(1 + (v.settling * pace) ** 2)


def _first(axis: Axis) -> Any:
    return stratified([1] + [0] * (len(axis) - 1), axis)
