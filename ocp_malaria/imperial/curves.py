"""Relations that the equations and the steady state share. `v` holds SymPy's symbols or NumPy's numbers by name."""

from dataclasses import dataclass
from typing import Any

_TRACE = 1e-12  # Of immunity. The curve for detection has an infinite slope at none.


def _hill(floor: Any, level: Any, shape: Any, strength: Any = 1) -> Any:
    return floor + (1 - floor) / (1 + strength * (level + _TRACE) ** shape)


def chance_of_infection(v: Any, immunity: Any) -> Any:
    return v.b_0 * _hill(v.b_1, immunity / v.I_B0, v.k_B)


def chance_of_illness(v: Any, immunity: Any) -> Any:
    return v.phi_0 * _hill(v.phi_1, immunity / v.I_C0, v.k_C)


def chance_of_detection(v: Any, immunity: Any) -> Any:
    return _hill(v.d_1, immunity / v.I_D0, v.k_D, v.F_D)


def chance_of_severe_illness(v: Any, immunity: Any) -> Any:
    return v.theta_0 * _hill(v.theta_1, immunity / v.I_V0, v.k_V, v.F_V)


def infectivity(v: Any, T: Any, D: Any, A: Any, U: Any, detection: Any) -> Any:
    """Return the chance that a bite on these people infects the mosquito, times their number."""
    return v.c_T * T + v.c_D * D + (v.c_U + (v.c_D - v.c_U) * detection**v.gamma_1) * A + v.c_U * U


@dataclass(frozen=True)
class Protection:
    """The chances that a net kills or repels, that a house repels, and that a mosquito enters it and lives."""

    net_kills: Any = 0
    net_repels: Any = 0
    house_repels: Any = 0
    house_spares: Any = 1

    def attempt(self, v: Any) -> tuple[Any, Any, Any]:
        """Return the chances that an attempt on a person bites, that it bites and lives, and that it is turned away."""
        indoors = v.Phi_I - v.Phi_B * (self.net_kills + self.net_repels)
        turned = v.Phi_I * self.house_repels + v.Phi_B * (1 - self.house_repels) * self.net_repels
        return 1 - v.Phi_I + (1 - self.house_repels) * indoors, 1 - v.Phi_I + self.house_spares * indoors, turned


def feeding_cycle(v: Any, survives: Any, turned: Any, library: Any) -> tuple[Any, Any]:
    """Return a mosquito's meals on people a day and its death rate, from the mean chances of an attempt on a person."""
    fed, repeats = 1 - v.Q_0 + v.Q_0 * survives, v.Q_0 * turned
    meals = 1 / (v.tau_1 / (1 - repeats) + v.tau_2)
    lives = fed / (1 - repeats * library.exp(-v.mu_0 * v.tau_1))
    return meals * v.Q_0 * survives / fed, meals * (v.mu_0 * (v.tau_1 + v.tau_2) - library.log(lives))
