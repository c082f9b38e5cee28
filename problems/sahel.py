"""A Sahelian district of 100,000 people, with 400,000 USD for two years of the falciparum model.

The choices are the date and the reach of one net campaign, the start of SMC, and case management by quarter. The
district is an illustration: its rain, prevalence and budget are assumed.
"""

from functools import cache

from ocp_malaria import Problem, falciparum

RAIN = (0, 0, 2, 15, 55, 115, 190, 270, 130, 15, 0, 0)  # Millimetres, from January.


@cache
def district(rain: tuple[float, ...] | None = RAIN) -> Problem:
    return falciparum(
        prevalence=0.3,
        rain=rain,
        net_use=0.2,
        net_upkeep=0,
        years=2,
        nets={"coverage": (0, 0.85), "day": (0, 360)},
        smc={"coverage": 0.8, "day": (140, 270)},
        case_management=(0.4, 0.7),
        budget=400_000,
        name="sahel",
        title="Nets, SMC and case management in a Sahelian district",
    )


def outline() -> Problem:
    """Return the same states and controls with no season, which is enough for `ocp-malaria list`."""
    return district(None)


def __getattr__(name: str) -> Problem:
    """Make `problem` when it is first asked for, as its repeating season takes some seconds to find."""
    if name != "problem":
        raise AttributeError(name)
    return district()
