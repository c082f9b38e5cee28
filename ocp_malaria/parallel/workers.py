"""Running one job on many items: in this process, on local cores with loky, or on a Dask cluster."""

import contextlib
import functools
import numbers
import os
import pickle
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Future
from typing import Any, TypeVar

import cloudpickle

from ..errors import InputError, SolveError

K = TypeVar("K", bound=Hashable)
_Job = Callable[[Any], Any]

_WORTH_SECONDS = 4.0  # A worker takes about half of this to import and compile, so less work is done here alone.
_IDLE_SECONDS = 30  # Workers wait this long for the next stage of a study.
_AHEAD = 2  # Items handed to each worker, so that it need not wait while this process is busy with its own.
_WATCH_SECONDS = 1
_CONNECT_SECONDS = 10
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_ONE_AT_A_TIME = threading.Lock()  # Dask workers may have threads, and compiled solvers are shared in a process.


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


def run_all(job: _Job, items: Mapping[K, Any], workers: Any) -> Iterator[tuple[K, Any]]:
    """(key, job(item)) for each item, as they finish."""
    if workers is None or isinstance(workers, int):
        return _on_cores(job, items, workers)
    return _on_cluster(job, items, workers)


def _on_cores(job: _Job, items: Mapping[K, Any], cores: int | None) -> Iterator[tuple[K, Any]]:
    """This process is one of the cores: it works while the others start."""
    import loky

    others = min(cores or loky.cpu_count(), loky.cpu_count()) - 1
    left = deque(items)
    seconds: list[float] = []
    while left and not (others and _worth_sharing(seconds, len(left))):
        key, started = left.popleft(), time.perf_counter()
        result = job(items[key])
        seconds.append(time.perf_counter() - started)
        yield key, result
    if not left:
        return
    others = min(others, len(left) - 1, int(seconds[-1] * len(left) / _WORTH_SECONDS) * _AHEAD + 1)
    pool = loky.get_reusable_executor(others, timeout=_IDLE_SECONDS, initializer=_start_worker, env=_ONE_THREAD)
    packed = cloudpickle.dumps(job)
    away: dict[Future[Any], K] = {}
    try:
        while left or away:
            with contextlib.suppress(BrokenExecutor):  # If a worker is killed, this process does the rest.
                while len(left) > 1 and len(away) < min(_AHEAD * others, max(others, len(left))):
                    away[pool.submit(_run, packed, items[left[0]])] = left[0]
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
        if away:
            pool.shutdown(kill_workers=True)


def _worth_sharing(seconds: list[float], left: int) -> bool:
    """The first item also pays for compiling, so it is trusted only if it was long by any measure."""
    if not seconds or left < 2:
        return False
    typical = seconds[0] / _WORTH_SECONDS if len(seconds) == 1 else seconds[-1]
    return typical * left > _WORTH_SECONDS


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches every process; the main one ends the workers.
    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()


def _end_with(parent: int) -> None:
    """A worker whose study was killed would otherwise wait for it for ever."""
    while os.getppid() == parent:
        time.sleep(_WATCH_SECONDS)
    os._exit(1)


def _on_cluster(job: _Job, items: Mapping[K, Any], cluster: Any) -> Iterator[tuple[K, Any]]:
    try:
        import distributed
    except ImportError as error:
        raise InputError('a cluster needs Dask; pip install "ocp-malaria[cluster]"') from error
    with contextlib.ExitStack() as stack:
        client = cluster
        if isinstance(cluster, str):
            try:
                client = distributed.Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError) as error:
                raise InputError(f"cannot reach a Dask scheduler at {cluster}: {error}") from error
            stack.enter_context(client)
        # A task and not scattered data, so that the scheduler can make it again if its worker is lost.
        packed = client.submit(bytes, cloudpickle.dumps(job), pure=False)
        away = {client.submit(_run, packed, item, pure=False): key for key, item in items.items()}
        try:
            for future in distributed.as_completed(list(away), loop=client.loop):
                yield away[future], future.result()
                del away[future]
        except ImportError as error:
            raise InputError(f"the cluster's workers need this version of ocp-malaria installed: {error}") from error
        except (distributed.KilledWorker, distributed.CancelledError) as error:
            raise SolveError(f"the cluster could not finish the study: {error}") from error
        finally:
            if away and client.status == "running":
                client.cancel(list(away))


def _run(packed: bytes, item: Any) -> Any:
    with _ONE_AT_A_TIME:
        return _unpacked(packed)(item)


@functools.lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> _Job:
    return pickle.loads(packed)
