"""What the search for the best optimum costs."""

from .cases import ACCURACY, CASES
from .processes import call
from .report import Section, Target, Timing, geometric_mean
from .scaling import GIGABYTE

DISTRICTS = 30


def search(timing: Timing) -> Section:
    rows, ratios = [], []
    for case in CASES:
        runs = [
            [call("ours.first", name=case.name, choice=case.choice, method="casadi", starts=n) for n in (None, 1)]
            for _ in range(timing.repeats)
        ]
        default, local = (timing.seconds(list(each), case.optimum, ACCURACY) for each in zip(*runs))
        rows.append([case.name, default, local, default / local])
        ratios.append(default / local)
    many = call("ours.districts", count=DISTRICTS)
    return Section(
        "The search",
        ["Problem", "Default, s", "starts=1, s", "Ratio"],
        rows,
        (
            Target("Search: default time / time of starts=1", geometric_mean(ratios), 1.5),
            Target(f"{DISTRICTS} districts: seconds", timing.seconds([many]), 300),
            Target(f"{DISTRICTS} districts: GB", many["bytes"] / GIGABYTE, 4),
        ),
    )
