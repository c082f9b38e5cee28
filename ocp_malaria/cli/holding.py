"""The options that say how the controls are set, for `analyze` and `scan`."""

import contextlib
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError
from .options import assignments

if TYPE_CHECKING:
    from ..solutions.solution import Solution


@dataclass(frozen=True)
class Holding:
    """What --hold, --solution, --period and --workers asked for."""

    levels: dict[str, float]
    file: str | None
    period: float | None
    workers: int | str | None

    @functools.cached_property
    def solution(self) -> "Solution | None":
        from ..solutions.solution import load_solution

        return None if self.file is None else load_solution(self.file)

    def plan(self, of: str) -> str | None:
        """The saved plan, if the quantity follows it. R0 does so only if the plan is given a period to repeat."""
        return None if of.lower() == "r0" and self.period is None else self.file

    def settings(self, of: str) -> dict[str, Any]:
        """The `controls` and `period` of one quantity."""
        controls = self.solution if self.plan(of) else self.levels or None
        return {"controls": controls, "period": self.period if of.lower() == "r0" else None}


def holding_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the options of a `Holding`, which reach the command as `holding`."""

    @click.option("--hold", metavar="NAME=LEVEL", multiple=True, help="Hold a control or a decision. Repeatable.")
    @click.option("--solution", metavar="FILE", help="Follow the plan in a saved solution.")
    @click.option("--period", type=float, metavar="TIME", help="For R0: the rates, or that plan, repeat after this.")
    @click.option("--workers", metavar="N|ADDRESS", help="Local cores [default: all], or a Dask scheduler's address.")
    @functools.wraps(command)
    def wrapper(hold: tuple[str, ...], solution: str | None, period: float | None, workers: Any, **rest: Any) -> Any:
        if hold and solution is not None:
            raise InputError("--hold and --solution both set the controls; choose one")
        with contextlib.suppress(TypeError, ValueError):
            workers = int(workers)
        return command(holding=Holding(assignments(hold, "--hold"), solution, period, workers), **rest)

    return wrapper
