import json
import multiprocessing
import os
import subprocess
import sys

import loky
import numpy as np
import psutil
import pytest
from economic_models import MODULE, single

from ocp_malaria import InputError, cost_effectiveness, load_problem, uncertainty
from ocp_malaria.parallel import workers

RANGES = {"a": (0.5, 1.5)}
two_cores = pytest.mark.skipif(loky.cpu_count() < 2, reason="one core starts no workers")


def assert_closed_form(result):
    assert not result.failures
    np.testing.assert_allclose(result.effects.iloc[:, 1], result.samples["a"] ** 2 / 3, rtol=1e-4)


SCRIPT = """
import json, sys, threading, threadpoolctl
from ocp_malaria import uncertainty
from ocp_malaria.parallel import workers

print("started")
workers._WORTH_SECONDS = 1e-6
if sys.argv[1] == "fresh":  # With another thread about, workers are not forked.
    threading.Thread(target=threading.Event().wait, daemon=True).start()
shared, alone = (uncertainty(problem, {"a": (0.5, 1.5)}, draws=6, workers=n) for n in (None, 1))
look = lambda _: (__import__("os").getpid(), max(each["num_threads"] for each in threadpoolctl.threadpool_info()))
threads = dict(dict(workers.run_all(look, dict.fromkeys(range(6)), 2)).values())
print(json.dumps([shared.effects.values.tolist(), alone.effects.values.tolist(), list(threads.values())]))
"""


@two_cores
@pytest.mark.parametrize("kind", ["forked", pytest.param("fresh", marks=pytest.mark.slow)])
def test_a_script_with_no_main_guard_gets_the_same_results_on_all_cores(tmp_path, kind):
    (tmp_path / "script.py").write_text(MODULE + SCRIPT)
    run = subprocess.run(
        [sys.executable, "script.py", kind], cwd=tmp_path, env=os.environ | {"OPENBLAS_NUM_THREADS": "2"},
        capture_output=True, text=True, timeout=300,
    )  # fmt: skip
    assert run.returncode == 0, run.stderr
    _, answer = run.stdout.splitlines()  # The script ran once.
    shared, alone, threads = json.loads(answer)
    np.testing.assert_allclose(shared, alone, rtol=1e-6)
    assert threads == [1, 1]


@two_cores
def test_the_work_of_a_lost_local_worker_is_done_again(monkeypatch):
    monkeypatch.setattr(workers, "_WORTH_SECONDS", 1e-9)
    here = os.getpid()
    done = workers.run_all(lambda n: n * n if os.getpid() == here else os._exit(1), {n: n for n in range(9)}, 2)
    assert sorted(done) == [(n, n * n) for n in range(9)]


@two_cores
@pytest.mark.parametrize("question, draws", [("fixed", 13_000), ("reoptimised", 410)])
def test_blocks_of_draws_give_the_same_digits_on_one_core_and_on_two(monkeypatch, question, draws):
    monkeypatch.setattr(workers, "_WORTH_SECONDS", 1e-9)
    study = cost_effectiveness(single())
    one, two = (uncertainty(study, RANGES, draws=draws, question=question, workers=n) for n in (1, 2))
    assert one.verified and one.effects.equals(two.effects) and one.costs.equals(two.costs)


def test_quick_work_starts_no_workers():
    assert set(dict(workers.run_all(lambda _: os.getpid(), dict.fromkeys(range(5)), None)).values()) == {os.getpid()}


@pytest.mark.slow
def test_a_dask_cluster_without_the_module_survives_a_killed_worker(tmp_path, monkeypatch):
    monkeypatch.setattr("ocp_malaria.economics.reoptimised._BLOCK", 1)  # So that work is left when the worker dies.
    distributed = pytest.importorskip("distributed")
    path = tmp_path / "mine.py"
    path.write_text(MODULE)
    problem = load_problem(path)
    path.unlink()
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path, "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=2, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        victim = psutil.Process(min(client.run(os.getpid).values()))
        study = cost_effectiveness(problem, workers=cluster.scheduler_address)

        def kill_one(stage, done, total):
            if done == 3:
                victim.kill()

        shared = uncertainty(study, RANGES, draws=16, workers=client, progress=kill_one)
        assert victim.pid not in client.run(os.getpid).values()
    assert_closed_form(shared)
    np.testing.assert_allclose(shared.effects, uncertainty(study, RANGES, draws=16, workers=1).effects, rtol=1e-6)


@pytest.fixture
def interrupted(tmp_path):
    """A checkpoint with 4 of 9 runs: 6 draws and 3 one-way runs."""

    def interrupt(stage, done, total):
        if (stage, done) == ("runs", 4):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        uncertainty(single(), RANGES, draws=6, checkpoint=tmp_path / "draws.jsonl", workers=1, progress=interrupt)
    return tmp_path / "draws.jsonl"


def test_a_study_resumes_after_ctrl_c_or_a_crash(interrupted):
    interrupted.write_bytes(interrupted.read_bytes()[:-9])  # As if the last line was being written.
    counts = []
    study = cost_effectiveness(single())
    options = {"draws": 6, "checkpoint": interrupted, "workers": 1, "progress": lambda _, done, __: counts.append(done)}
    resumed = uncertainty(study, RANGES, **options)
    assert counts == [4, 5, 6, 7, 8, 9]
    assert_closed_form(resumed)
    finished = uncertainty(study, RANGES, willingness_to_pay=1, **options)
    assert len(counts) == 6 and finished.effects.equals(resumed.effects)


def test_a_checkpoint_of_other_inputs_is_refused_and_left_alone(interrupted):
    before, study = interrupted.read_bytes(), cost_effectiveness(single())
    same = {"subject": study, "ranges": RANGES, "draws": 6, "checkpoint": interrupted}
    for change in (
        {"seed": 1},
        {"draws": 7},
        {"ranges": {"a": (0.5, 1.6)}},
        {"question": "fixed"},
        {"subject": single().variant(I=10.000001)},
        {"subject": single(running_cost=2 * single().running_cost)},
        {"subject": cost_effectiveness(single(), discount=0.03)},
    ):
        with pytest.raises(InputError, match="other inputs"):
            uncertainty(**same | change)
    assert interrupted.read_bytes() == before
    for content, message in ((before.replace(b'"version": 1', b'"version": 2'), "version 2"), (b"my notes", "not a")):
        interrupted.write_bytes(content)
        with pytest.raises(InputError, match=message):
            uncertainty(**same)
        assert interrupted.read_bytes() == content


def squares(_):
    return dict(workers.run_all(np.square, {k: k for k in range(4)}, 2, seconds=100))


@two_cores
@pytest.mark.skipif(sys.platform != "linux", reason="a fresh process would take seconds to start")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_worker_of_the_users_own_pool_does_the_work_itself():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.map_async(squares, [0]).get(60) == [{0: 0, 1: 1, 2: 4, 3: 9}]
