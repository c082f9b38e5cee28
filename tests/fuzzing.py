"""Seeded damage to the project's own files. Each result must open or get an `InputError`, soon and in little memory.

`python tests/fuzzing.py FIRST COUNT [READER...]` tries these seeds, and prints each fault with the file that shows it.
"""

import csv
import io
import json
import random
import re
import signal
import sys
import tempfile
import traceback
import warnings
import zipfile
from pathlib import Path

import openpyxl
import sympy as sp

from ocp_malaria import InputError, Problem, Pulse, at, frontier, load_solution, series, solve, total
from ocp_malaria.calibration.observations import Total, read_columns
from ocp_malaria.calibration.scatter import read_noises
from ocp_malaria.parallel.checkpoint import Checkpoint
from ocp_malaria.tables.dated import read_dated
from ocp_malaria.tables.readers import read_parameters
from ocp_malaria.tables.uncertain import read_uncertain

DATA = Path(__file__).parent / "data"
MOST_SECONDS, MOST_BYTES = 10, 4 * 2**30
WORDS = [
    "0", "-1", "1e308", "1e-320", "1e999", "nan", "inf", "9999", "0000", "99", "53", "13", "1,5", "1.000,5", "(3)",
    "5%", "0%", "100%", "$4", "1/0", "٣", "²", "½", "=", "NA", "-", ".", ";", ",", '"', "'", "W", "Q5", "0001-01-01",
    "9999-12-31", "2015-02-30", "31/12/9999", "2015-W54", "9999-W52", "12:00", "Jan-00", "T25:61", "date", "year",
    "week", "cost", "", " ", "\n", "\r", "\t", "\0", "\ufeff", "9" * 400, "9" * 5000, "1," * 3000, " " * 5000,
    "(" * 3000, "a" * 100_000, "a" * 200_000,
]  # fmt: skip
NINE = ["Rational", 9, 1]
VALUES = [
    None, True, 0, -1, 0.5, 1e308, 10**30, 10**400, float("nan"), float("inf"), "", "t", "x", "\ud800", [], {}, [[]],
    ["Pow", NINE, ["Pow", NINE, ["Pow", NINE, NINE]]], ["exp", ["exp", ["exp", ["exp", NINE]]]], ["Rational", 1, 0],
    ["Float", 1, 9999, 9999], ["Pow", "x", ["Rational", 10**30, 1]], "Pow", "Max", "Mod", "floor", "Piecewise", "peak",
]  # fmt: skip
TABLES = {
    "strategies": [
        "strategy,cost,effect\nnone,0,0\nNets,1200.5,30\nSpraying,4000,45\n",
        'Strategy;Cost (€);DALYs averted\nNets;"1.200,50";3,5\nBoth;4.000,00;4,5\n',
        '"","sim","Strategy","Cost","Effect"\n1,1,"A",90,10\n2,2,"A",110,12\n3,1,"B",200,18\n4,2,"B",210,17\n',
        '"",cost.A,cost.B,effect.A,effect.B\n1,90,280,10,14\n2,110,320,12,11\n',
    ],
    "parameters": ["name,value,unit\nbeta,0.5,1/day\ngamma,1/14,\n", "beta\tgamma\n0.5\t0.1\n"],
    "uncertain": [
        "name,low,high,distribution,mode\nbeta,0.1,0.9,triangular,0.3\ngamma,0.01,0.2,uniform,\n",
        '"Parameter","Mean","2.5%","50%","97.5%"\n"beta",0.7,0.6,0.7,0.8\n"gamma",0.2,0.1,0.2,0.3\n',
        "name,mean,sd\nbeta,0.5,0.1\n",
        ".chain,beta,gamma,lp__\n1,0.5,0.1,-3\n1,0.6,0.12,-4\n2,0.4,0.11,-5\n",
    ],
    "dates": [
        "date,cases\n2014-04-01,12\n2014-05-01,NA\n2014-06-01,30\n",
        "Date;cases\n13/01/2015;3\n20/01/2015;4\n27/01/2015;9\n",
        "month,cases\nApr 2014,1\nMay 2014,2\nJun 2014,3\n",
        "year,week,cases\n2015,52,1\n2015,53,2\n2016,1,3\n",
        "year,month,cases\n2015,November,1\n2015,December,2\n2016,January,3\n",
        "epi week,cases\n2015-W01,1\n2015-W02,2\n",
        "quarter,cases\n2015 Q4,1\n2016 Q1,2\n",
        "start,end,cases\n2015-01-01,2015-01-10,1\n2015-01-11,2015-01-31,2\n",
        "month,cases\n1,5\n2,6\n3,7\n",
        "time cases\n2015.0 1\n2015.083 2\n2015.167 3\n",
        '"month"\t"cases"\n"1"\t2015.09\t1\n"2"\t2015.10\t2\n',
        "period,cases\nJanuary - March 2016,1\nApril - June 2016,2\n",
        "week,cases\n2016-01-04/2016-01-10,1\n2016-01-11/2016-01-17,2\n",
        "day,cases\n7,5\n14,6\n21,7\n",
    ],
}


def damaged_bytes(content, chance):
    start = chance.randrange(len(content) + 1)
    end = start + chance.choice([0, 1, 1, 5, 50, len(content)])
    middle = chance.choice([b"", chance.randbytes(2), content[start:end] * 3, chance.choice(WORDS).encode()])
    return content[:start] + middle + content[end:]


def damaged_text(text, chance):
    words = re.split(chance.choice([r"([,;\t\n])", r"(\W)", r"(\n)"]), text)
    for _ in range(chance.choice([1, 1, 2, 4])):
        words[chance.randrange(0, len(words), 2)] = chance.choice(chance.choice([WORDS, WORDS, words]))
    return "".join(words)


def damaged_json(content, chance):
    """Swaps a value for an awkward one or for another of the file's own. Long arrays count for little."""
    lines = [json.loads(line) for line in content.splitlines()]
    places, waiting = [], [lines]
    for holder in waiting:
        for key in holder if isinstance(holder, dict) else range(len(holder)):
            places.append((holder, key))
            if key == "trajectory":
                places += [(holder[key], name) for name in holder[key]]
            elif isinstance(holder[key], dict | list):
                waiting.append(holder[key])
    for _ in range(chance.choice([1, 1, 2])):
        (holder, key), (other, name) = chance.choices(places, k=2)
        holder[key] = json.loads(json.dumps(chance.choice([other[name], chance.choice(VALUES)])))
    return "".join(json.dumps(line) + "\n" for line in lines).encode()


def damaged_table(text, chance):
    if chance.random() < 0.85:
        content = damaged_text(text, chance).encode(chance.choice(["utf-8", "utf-8", "utf-16", "cp1252"]), "replace")
        return damaged_bytes(content, chance) if chance.random() < 0.2 else content
    book, saved, result = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in csv.reader(io.StringIO(text), delimiter=max(",;\t", key=text.partition("\n")[0].count)):
        book.active.append([float(cell) if re.fullmatch(r"\d+\.?\d*", cell) else cell for cell in row])
    book.save(saved)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(result, "w") as target:
        victim = chance.choice([*source.namelist(), *["xl/worksheets/sheet1.xml"] * 20])
        for name in source.namelist():
            part = source.read(name).decode()
            target.writestr(zipfile.ZipInfo(name), damaged_text(part, chance) if name == victim else part)
    return damaged_bytes(result.getvalue(), chance) if chance.random() < 0.2 else result.getvalue()


def saved_solutions(folder):
    x, u, k, share = sp.symbols("x u k share")
    problem = Problem(
        states={x: 1}, controls={u: (0, k)}, parameters={k: 1}, decisions={share: (0, 0.5)}, horizon=60, plan="monthly",
        dynamics={x: (series([0, 30, 60], [1, 2, 1]) - u - x) / 30}, running_cost=x + u**2, start_date="2020-01-01",
        pulses=[Pulse(20, {x: (1 - share) * x}, 40 * share**2)], constraints=[at(40, x) <= 2, total("cost") <= 50],
    )  # fmt: skip
    latest = solve(problem, tolerance=1e-3).save(folder / "latest.json").read_bytes()
    return [path.read_bytes() for path in sorted(DATA.glob("solution-*.json"))] + [latest] * 4


def open_solution(path):
    solution = load_solution(path)
    return solution.to_frame(), str(solution.certificate), solution.save(path.with_suffix(".again"))


def open_checkpoint(path):
    studies = [json.loads(each.read_text(encoding="utf-8").partition("\n")[0])["study"] for each in CHECKPOINTS]
    return Checkpoint(path, lambda: studies, 8, len(json.loads(CHECKPOINTS[0].read_bytes().splitlines()[1])[1]))


def open_dates(path):
    table, x = read_dated(path, ["cases"]), sp.Symbol("x")
    problem = Problem(
        states={x: 1}, dynamics={x: -x}, outcomes={"new": x}, running_cost=x, horizon=1, start_date="2014-01-01"
    )
    read_columns(problem, table, {"cases": Total("new")}, read_noises("poisson", {"cases": None}))
    return series(path, "cases", "steps", bridge=True)


CHECKPOINTS = sorted(DATA.glob("checkpoint-*.jsonl"))
READERS = {
    "solutions": open_solution,
    "checkpoints": open_checkpoint,
    "strategies": frontier,
    "parameters": lambda path: read_parameters(path, ["beta", "gamma"]),
    "uncertain": lambda path: read_uncertain(path, ["beta", "gamma"]),
    "dates": open_dates,
}


class Overdue(BaseException):
    """Not an Exception, so that no reader can take it for damage."""


def overdue(*_):
    raise Overdue


def faults(reader, seeds, folder):
    """Each distinct fault, with the file that shows it. The undamaged files must open."""
    if reader in TABLES:
        originals, damages = TABLES[reader], [damaged_table]
    else:
        originals = saved_solutions(folder) if reader == "solutions" else [each.read_bytes() for each in CHECKPOINTS]
        damages = [damaged_json] * 4 + [damaged_bytes]
    path, found = folder / "input", {}
    for original in dict.fromkeys(originals):
        path.write_bytes(original.encode() if isinstance(original, str) else original)
        READERS[reader](path)
    for seed in seeds:
        chance = random.Random(f"{reader} {seed}")
        path.write_bytes(content := chance.choice(damages)(chance.choice(originals), chance))
        signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
        try:
            READERS[reader](path)
        except InputError:
            pass
        except (Exception, Overdue) as error:
            ours = [each for each in traceback.extract_tb(error.__traceback__) if "ocp_malaria" in each.filename][-1]
            place = f"{Path(ours.filename).name}:{ours.lineno} {type(error).__name__}"
            if place not in found:
                (folder / f"{reader}-{seed}").write_bytes(content)
                found[place] = f"{folder / f'{reader}-{seed}'}: {place}: {ascii(error)[:150]}"
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
    return list(found.values())


def main(first, count, *readers):
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, resource.getrlimit(resource.RLIMIT_AS)[1]))
    signal.signal(signal.SIGPROF, overdue)
    warnings.simplefilter("ignore")
    folder, seeds = Path(tempfile.mkdtemp(prefix="fuzzing-")), range(int(first), int(first) + int(count))
    return "\n".join(fault for reader in readers or READERS for fault in faults(reader, seeds, folder)) or 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
