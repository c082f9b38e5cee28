"""Run the benchmarks and print Markdown tables. Exit status 1 means that a part gave no result."""

import argparse
import math
import os
import platform
import re
import sys
import time
from pathlib import Path

from . import budgets, fitting, imperial, scaling, searching, speed, studies
from .processes import python_of, versions
from .report import Section, Target, Timing

PARTS = {
    part.__name__: part
    for part in (speed.first, speed.resolve, studies.fixed, studies.reoptimised, studies.large,
                 budgets.budgeted, budgets.ages, budgets.budgeted_draws, budgets.making,
                 imperial.falciparum, imperial.sahel, imperial.national, fitting.posterior, fitting.rows,
                 scaling.cores, scaling.patches, scaling.states, scaling.horizon, scaling.draws, scaling.million,
                 scaling.strata, searching.search, speed.start)
}  # fmt: skip
EXTRAS = {"sweep": speed.sweep, "tune": speed.tune}
# Environment -> the parts that need it, and the packages whose versions matter.
OTHERS = {
    "peers": ({"first", "resolve", "tune"}, ["yapss", "maptor", "casadi", "numpy"]),
    "diffrax": ({"fixed"}, ["diffrax", "jax"]),
    "release": ({"reoptimised", "large"}, ["ocp-malaria", "casadi", "numpy"]),
    "release-0.2": ({"budgeted_draws", "making"}, ["ocp-malaria", "casadi", "numpy"]),
}


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"{', '.join(PARTS)} (all by default), or {', '.join(EXTRAS)}")
    parser.add_argument("--repeats", type=int, default=3, help="runs behind each median (3)")
    parser.add_argument("--clock", choices=["wall", "cpu"], default="wall", help="cpu is steadier on a busy machine")
    options = parser.parse_args()
    names, known = options.parts or list(PARTS), PARTS | EXTRAS
    if unknown := [name for name in names if name not in known]:
        parser.error(f"unknown part {unknown[0]!r}; choose from {', '.join(known)}")
    if options.repeats < 1:
        parser.error("--repeats must be at least 1")

    print(Section("Setting", ["Item", "Value"], setting(names, options)), flush=True)
    targets: list[Target] = []
    broken = False
    for name in names:
        started = time.monotonic()
        try:
            section = known[name](Timing(options.repeats, options.clock))
        except ChildProcessError as error:
            print(f"### {name}\n\nThis part crashed.\n")
            print(error, file=sys.stderr)
            broken = True
            continue
        print(section, flush=True)
        print(f"{name} took {time.monotonic() - started:.0f} s", file=sys.stderr)
        targets += section.targets
    if targets:
        print(Section("Targets", ["Work", "Target", "Measured", "Verdict"], [target.row for target in targets]))
    return int(broken or any(math.isnan(target.measured) for target in targets))


def setting(names: list[str], options: argparse.Namespace) -> list[list[str]]:
    cpuinfo = Path("/proc/cpuinfo")
    models = re.findall(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else []
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / scaling.GIGABYTE
    rows = [
        ["Hardware", f"{models[0] if models else platform.machine()}, {os.cpu_count()} cores, {memory:.0f} GB"],
        ["System", f"{platform.system()}, Python {platform.python_version()}"],
        ["Load at the start", f"{os.getloadavg()[0]:.1f}"],
        ["Timing", f"{options.clock} seconds, {options.repeats} repeat{'s' * (options.repeats > 1)}"],
        ["Ours", versions(sys.executable, ["ocp-malaria", "casadi", "numpy", "scipy", "sympy"])],
    ]
    for environment, (parts, packages) in OTHERS.items():
        if parts.intersection(names):
            rows.append([environment.capitalize(), versions(python_of(environment), packages)])
    return rows


if __name__ == "__main__":
    sys.exit(main())
