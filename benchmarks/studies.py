"""Studies and large models, against diffrax and against version 0.1.0."""

import math

import numpy as np

from ocp_malaria import cost_effectiveness, load_problem, simulate
from ocp_malaria.model.problem import initial_values, outcome_rates
from ocp_malaria.simulation.batch.stops import corners

from .cases import ACCURACY, function_source
from .processes import call
from .report import Run, Section, Target, Timing

FIXED_DRAWS, REOPTIMISED_DRAWS = 20_000, 300
CHECKED_DRAWS = 20  # Those that the one-run integrator repeats, to measure each side's error.


def fixed(timing: Timing) -> Section:
    study = cost_effectiveness(load_problem("romero2019"), workers=1, progress=False)
    problem, plans = study.problem, study.solutions
    ours = [call("ours.study", draws=FIXED_DRAWS, question="fixed", kept=CHECKED_DRAWS) for _ in range(timing.repeats)]
    exact = np.array(
        [
            [simulate(problem.variant(strategy=name, **values), plan).outcomes[each] for each in ("cost", "infections")]
            for name, plan in plans.items()
            for values in ours[0]["samples"]
        ]
    ).reshape(len(plans), CHECKED_DRAWS, 2)
    rates = [*problem.dynamics.values(), *(outcome_rates(problem)[each] for each in ("cost", "infections"))]
    its = call(
        "with_diffrax.replays",
        source=function_source(
            "rates", [list(each) for each in (problem.states, problem.controls, problem.parameters)], rates
        ),
        initial=initial_values(problem),
        stated=list(problem.parameters.values()),
        checked=[list(values.values()) for values in ours[0]["samples"]],
        plans=[_exported(plan) for plan in plans.values()],
        exact=exact.tolist(),
        accuracy=ACCURACY,
        draws=FIXED_DRAWS,
        repeats=timing.repeats,
    )
    answers = np.stack([exact[..., 0], exact[:1, :, 1] - exact[..., 1]], axis=-1)[1:]
    error = float(abs(np.transpose([ours[0]["costs"], ours[0]["effects"]])[1:] / answers - 1).max())
    each = 1e6 / (FIXED_DRAWS * len(plans))
    mine, theirs = each * timing.seconds(ours) if error <= ACCURACY else math.nan, each * timing.seconds(its)
    return Section(
        "Fixed draws",
        ["Package", "Microseconds a run", "Error", "Settings"],
        [
            ["ocp-malaria", mine, f"{error:.1e}", "its own"],
            ["diffrax", theirs, f"{its[0]['error']:.1e}", its[0]["settings"]],
        ],
        (Target("Fixed draws: our time / tuned diffrax's", mine / theirs, 0.2),),
    )


def reoptimised(timing: Timing) -> Section:
    runs = [
        call("ours.study", environment, draws=REOPTIMISED_DRAWS, kept=REOPTIMISED_DRAWS)
        for environment in (None, "release")
    ]
    ours, release = (timing.seconds([run]) for run in runs)
    apart = [
        f"{abs(np.divide(*(np.array(run[key])[:, 1:] for run in runs)) - 1).max():.1e}" for key in ("costs", "effects")
    ]
    return Section(
        "Re-optimised draws",
        ["Draws", "Seconds", "Version 0.1.0, s", "Speed-up", "Costs differ by", "Effects differ by"],
        [[REOPTIMISED_DRAWS, ours, release, release / ours, *apart]],
        (Target("Re-optimised draws: speed-up over version 0.1.0", release / ours, 5, at_least=True),),
    )


def large(timing: Timing) -> Section:
    runs: list[Run] = [call("ours.large", environment, groups=10) for environment in (None, "release")]
    ours, release = (timing.seconds([run], runs[1]["objective"], 2 * ACCURACY) for run in runs)
    ages = timing.seconds([call("ours.large", groups=None)])
    return Section(
        "Large models",
        ["Model", "States", "Seconds", "Version 0.1.0, s"],
        [["Griffin, 10 age groups", 103, ours, release], ["Vaccination over sixteen ages", 64, ages, "not run"]],
        (
            Target("Griffin: speed-up over version 0.1.0", release / ours, 5, at_least=True),
            Target("Sixteen ages: seconds", ages, 60),
        ),
    )


def _exported(plan) -> dict[str, list]:
    """A plan's polynomials, with an edge wherever a control has a corner."""
    curve, (low, high) = plan._controls, np.transpose(list(plan.problem.controls.values()))
    curve = curve.on_edges(np.union1d(curve.edges, corners(curve, low, high)))
    if (low == high).all():
        return {"edges": curve.edges[[0, -1]].tolist(), "coefficients": [[low.tolist()]], "bounds": [low.tolist()] * 2}
    return {
        "edges": curve.edges.tolist(),
        "coefficients": curve.coefficients.tolist(),
        "bounds": [low.tolist(), high.tolist()],
    }
