"""Running one job on many items: in this process, on local cores with loky, or on a Dask cluster."""

import contextlib
import multiprocessing
import numbers
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Future
from functools import partial
from typing import Any, TypeVar

import cloudpickle

from ..errors import InputError
from .cluster import on_cluster, run_packed

K = TypeVar("K", bound=Hashable)
_Job = Callable[[Any], Any]

_WORTH_SECONDS = 4.0  # A fresh worker takes about half of this to import and compile, so less work is done here alone.
_FORKED = 0.1  # A forked worker has all that this process has, and is worth starting for this share of that work.
_IDLE_SECONDS = 30  # Fresh workers wait this long for the next stage of a study.
_AHEAD = 2  # Items handed to each worker, so that it need not wait while this process is busy with its own.
_WATCH_SECONDS = 1
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_CORES_TAKEN = threading.Event()  # A job that could itself share its work then does it alone.
_inherited: list[_Job] = []  # In a forked worker, its job.


def checked_workers(workers: Any) -> Any:
    """None, a number of cores, a scheduler's address or a Dask client."""
    if workers is None or hasattr(workers, "scheduler_info") and hasattr(workers, "submit"):
        return workers
    if isinstance(workers, str) and ":" in workers:
        return workers
    if isinstance(workers, numbers.Integral) and not isinstance(workers, bool) and int(workers) >= 1:
        return int(workers)
    raise InputError(
        f"workers must be a number of cores, a Dask client or a scheduler's address (tcp://host:8786), not {workers!r}"
    )


def run_all(job: _Job, items: Mapping[K, Any], workers: Any, seconds: float = 0.0) -> Iterator[tuple[K, Any]]:
    """(key, job(item)) for each item, as they finish. `seconds` is about the least that an item takes, if known."""
    if workers is None or isinstance(workers, int):
        return _on_cores(job, items, workers, seconds)
    return on_cluster(job, items, workers)


def _on_cores(job: _Job, items: Mapping[K, Any], cores: int | None, typical: float) -> Iterator[tuple[K, Any]]:
    """This process is one of the cores: it works while the others start."""
    import loky
    from threadpoolctl import threadpool_limits

    # A worker of the user's own multiprocessing.Pool is a daemon, which may not have children.
    alone = _CORES_TAKEN.is_set() or multiprocessing.current_process().daemon
    others = 0 if alone else min(cores or loky.cpu_count(), loky.cpu_count()) - 1
    # Forking is safe on Linux alone, and only while no other thread could hold a lock.
    forking = sys.platform == "linux" and threading.active_count() == 1
    worth, left = _WORTH_SECONDS * (_FORKED if forking else 1), deque(items)
    with threadpool_limits(1):  # The arrays are too small to gain from more, and idle threads spin.
        while left and not (others and len(left) > 1 and typical * len(left) > worth):
            key, started = left.popleft(), time.perf_counter()
            result = job(items[key])
            # The first item also pays for compiling, so it is trusted only if it was long by any measure.
            typical = (time.perf_counter() - started) / (_WORTH_SECONDS if len(left) == len(items) - 1 else 1)
            yield key, result
        if not left:
            return
        others = min(others, len(left) - 1, int(typical * len(left) / worth) * _AHEAD + 1)
        if forking:
            pool = loky.ProcessPoolExecutor(
                others, context=multiprocessing.get_context("fork"), initializer=_start_worker, initargs=(job,)
            )
            task: _Job = _run_inherited
        else:
            pool = loky.get_reusable_executor(others, timeout=_IDLE_SECONDS, initializer=_start_worker, env=_ONE_THREAD)
            task = partial(run_packed, cloudpickle.dumps(job))
        away: dict[Future[Any], K] = {}
        _CORES_TAKEN.set()
        try:
            while left or away:
                with contextlib.suppress(BrokenExecutor):  # If a worker is killed, this process does the rest.
                    while len(left) > 1 and len(away) < min(_AHEAD * others, max(others, len(left))):
                        away[pool.submit(task, items[left[0]])] = left[0]
                        left.popleft()
                if left:
                    key = left.popleft()
                    yield key, job(items[key])
                for future in [each for each in away if each.done() or not left]:
                    if isinstance(future.exception(), BrokenExecutor):
                        left.append(away.pop(future))
                    else:
                        yield away.pop(future), future.result()
        finally:
            _CORES_TAKEN.clear()
            if away or forking:
                pool.shutdown(kill_workers=bool(away))


def _start_worker(*job: _Job) -> None:
    _inherited[:] = job
    _CORES_TAKEN.set()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches every process; the main one ends the workers.
    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()


def _run_inherited(item: Any) -> Any:
    return _inherited[0](item)


def _end_with(parent: int) -> None:
    """A worker whose study was killed would otherwise wait for it for ever."""
    while os.getppid() == parent:
        time.sleep(_WATCH_SECONDS)
    os._exit(1)
