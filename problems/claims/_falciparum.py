"""A few values from the programs of the Imperial College model's authors (mrc-ide), and ours to set beside them.

The programs were run under R 4.5.3: malariaEquilibrium 1.0.1, ICDMM 0.1.1 and malariasimulation 3.0.0.
"""

from typing import Any

import numpy as np

from ocp_malaria.imperial.calibration import numbers_of
from ocp_malaria.imperial.grid import YEAR, Grid
from ocp_malaria.imperial.model import model_values
from ocp_malaria.imperial.steady import steady_people, steady_prevalence

KANO = (0.28570644, -0.376655498, -0.155742822, 0.058514443, 0.142680736, 0.074151143, -0.042166927)  # ICDMM's rain.

# malariaEquilibrium with its line for the state P mended, on its own grid, with 40% of episodes treated.
EQUILIBRIUM_GRID, EQUILIBRIUM_EIRS = Grid(tuple(np.arange(1000) / 10), 10, "equilibrium"), (1, 10, 100)
EQUILIBRIUM = {
    "Prevalence at 2 to 10": (0.080627961, 0.32738689, 0.68223357),
    "Episodes": (0.2101863, 0.56902239, 0.74233178),
    "Episodes under 5": (0.15696495, 0.98275656, 2.4423889),
    "Severe episodes": (0.0047708386, 0.0083403869, 0.0081067648),
}

# ICDMM's prevalence at 2 to 10, so many days after vector control starts.
ICDMM_DAYS = (0, 180, 365, 730, 1090)
ICDMM: dict[str, tuple[dict[str, Any], tuple[float, ...]]] = {
    "EIR 10, nets 50%": ({"eir": 10, "nets": 0.5}, (0.3179489, 0.1751797, 0.1192551, 0.114215, 0.1477614)),
    "EIR 50, nets 50%, spraying 80%": (
        {"eir": 50, "nets": 0.5, "irs": 0.8},
        (0.5850429, 0.2730216, 0.1693578, 0.1198342, 0.1353678),
    ),
    "Kano, EIR 20, nets 80%": (
        {"eir": 20, "nets": 0.8, "rain": KANO},
        (0.3966261, 0.1612619, 0.08931302, 0.06298676, 0.1075653),
    ),
}

# malariasimulation's episodes a person-year in years 1 to 3, from one random run of 50,000 people for each scenario.
PLACE: dict[str, Any] = {"eir": 20, "treatment": 0.4 * 0.95}  # Artemether-lumefantrine cures 95%.
UNAIDED = {None: (0.667, 0.673, 0.678), KANO: (0.658, 0.666, 0.688)}  # By rain.
SCENARIOS: dict[str, tuple[dict[str, Any], tuple[float, ...]]] = {
    "Pyrethroid nets": ({"nets": 0.7}, (0.124, 0.25, 0.571)),
    "Pyrrole nets": ({"nets": {"coverage": 0.7, "type": "pyrrole"}}, (0.063, 0.117, 0.458)),
    "Actellic": ({"irs": 0.6}, (0.0687, 0.0263, 0.0217)),
    "R21": ({"vaccine": 0.8}, (0.651, 0.607, 0.572)),
    "SMC in Kano": ({"rain": KANO, "smc": {"coverage": 0.8, "day": 200}}, (0.47, 0.48, 0.5)),
}


def find_steady_state(grid: Grid, eir: Any, treatment: Any = 0.4) -> dict[str, np.ndarray]:
    """Return the measures of `EQUILIBRIUM` at each EIR. Severe episodes are before the factor for treatment."""
    v = numbers_of(grid, model_values({}) | {"f_T": treatment})
    people, young = steady_people(v, np.asarray(eir, float)), grid.within(0, 5)[:, None]
    infections = YEAR * people["force"] * (people["S"] + people["A"] + people["U"])
    episodes = people["phi"] * infections
    return {
        "Prevalence at 2 to 10": steady_prevalence(v, people, grid.within(2, 10)),
        "Episodes": episodes.sum(axis=(1, 2)),
        "Episodes under 5": (young * episodes).sum(axis=(1, 2)) / (young * v.n).sum(),
        "Severe episodes": (people["theta"] * infections).sum(axis=(1, 2)),
    }


def measure_grid_errors(grid: Grid) -> dict[str, float]:
    """Return the largest error of each measure in per cent, at EIRs from 0.5 to 200 with 0, 40 and 80% treated."""
    settings = [each.ravel() for each in np.meshgrid([0.5, 1, 2, 5, 10, 20, 50, 100, 200], [0, 0.4, 0.8])]
    coarse, fine = (find_steady_state(each, *settings) for each in (grid, Grid(tuple(np.arange(1000) / 10), 20)))
    return {name: 100 * float(abs(coarse[name] / fine[name] - 1).max()) for name in fine}


def average_years(run: Any, term: str) -> np.ndarray:
    """Return the mean of a named term in each year of a run."""
    return run.at(np.arange(run.horizon) + 0.5)[term].reshape(-1, int(YEAR)).mean(axis=1)
