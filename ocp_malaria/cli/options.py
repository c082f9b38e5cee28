"""The options that choose a variant of a problem."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError, unknown

if TYPE_CHECKING:
    from ..model.problem import Problem


@dataclass(frozen=True)
class Choice:
    """What --scenario, --strategy, --set, --parameters and --plan asked for. False if none was given."""

    scenario: str | None
    strategy: str | None
    settings: tuple[str, ...]
    parameters: str | None
    plan: str | None

    def __bool__(self) -> bool:
        return any(value not in (None, ()) for value in vars(self).values())

    def load(self, source: str) -> "Problem":
        """The variant asked for. --set wins over --parameters, which wins over the scenario."""
        from ..model.loading import load_problem

        settings = assignments(self.settings, "--set")
        problem = load_problem(source)
        known = [*map(str, problem.parameters), *map(str, problem.states), "horizon"]
        arrays = problem._statement.families
        for name in settings:
            if name not in known and name not in problem.controls and name.partition("[")[0] not in arrays:
                raise unknown("parameter", name, [*arrays, *known], "--set")
        values: dict[str, Any] = {}
        if self.parameters is not None:
            from ..tables.readers import read_parameters

            values = read_parameters(self.parameters, known)
        if self.plan is not None:
            values["plan"] = _periods(self.plan)
        return problem.variant(self.scenario, self.strategy, **values | settings)


def _periods(text: str) -> str | float | list[float] | None:
    if text[:1].isalpha():
        return None if text.lower() == "none" else text.lower()
    times = [number(part, "a time in --plan") for part in text.rstrip(",").split(",")]
    return times if "," in text else times[0]


def problem_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the options of a `Choice`, which reach the command as `choice`."""

    @click.option("--scenario", metavar="NAME", help="One of the problem's scenarios.")
    @click.option("--strategy", metavar="NAME", help="A strategy's name, or controls such as u2,u3.")
    @click.option(
        "--set",
        "settings",
        metavar="NAME=VALUE",
        multiple=True,
        help="Set a parameter, an initial value or horizon. Repeatable.",
    )
    @click.option("--parameters", metavar="FILE", help="A table of names and values (CSV, TSV or xlsx).")
    @click.option(
        "--plan",
        metavar="PERIOD",
        help="Hold the controls constant over periods: weekly, monthly, a length, times such as 30,90, or none.",
    )
    @functools.wraps(command)
    def wrapper(scenario: Any, strategy: Any, settings: Any, parameters: Any, plan: Any, **rest: Any) -> Any:
        return command(choice=Choice(scenario, strategy, settings, parameters, plan), **rest)

    return wrapper


def assignments(items: tuple[str, ...], option: str) -> dict[str, float]:
    """The values of a repeatable NAME=VALUE option."""
    values: dict[str, float] = {}
    for item in items:
        name, equals, text = (part.strip() for part in item.rpartition("="))
        if not (name and equals):
            raise InputError(f"{option} takes NAME=VALUE, not {item!r}")
        values[name] = number(text, f"{name} in {option}")
    return values


def number(text: str, what: str) -> float:
    """A finite decimal number, or a fraction such as 1/730."""
    top, slash, bottom = text.partition("/")
    try:
        value = float(top) / float(bottom if slash else 1)
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{what} must be a finite number such as 0.25, 1e-3 or 1/730, not {text!r}")
    return value


method_option = click.option(
    "--method", default="casadi", show_default=True, metavar="M", help="casadi, pyomo or sweep."
)
time_limit_option = click.option(
    "--time-limit",
    type=float,
    default=600,
    show_default=True,
    metavar="SECONDS",
    help="Give up a solve after this long.",
)
tolerance_option = click.option(
    "--tolerance", type=float, default=1e-6, show_default=True, metavar="T", help="Relative accuracy of the objective."
)
