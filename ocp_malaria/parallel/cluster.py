"""Running one job on many items on a Dask cluster."""

import contextlib
import functools
import logging
import pickle
import queue
import threading
import time
from collections.abc import Callable, Hashable, Iterator, Mapping
from importlib import import_module
from typing import Any, TypeVar

import cloudpickle

from ..errors import InputError, SolveError

K = TypeVar("K", bound=Hashable)

_PACKAGE = __name__.partition(".")[0]
_CONNECT_SECONDS = 10
_LOOK_SECONDS = 2.0  # With no result for so long, the workers are looked at again.
_REMIND_SECONDS = 60.0
_ONE_AT_A_TIME = threading.Lock()  # Dask workers may have threads, and compiled solvers are shared in a process.


@contextlib.contextmanager
def connected(cluster: Any) -> Iterator[Any]:
    """A client, for a scheduler's address or for a client, once its processes are known to have the package."""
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
        _require({client.scheduler.address: client.run_on_scheduler(_probe())}, "scheduler")
        _check_workers(client, set())
        yield client


def on_cluster(job: Callable[[Any], Any], items: Mapping[K, Any], cluster: Any) -> Iterator[tuple[K, Any]]:
    with connected(cluster) as client:
        import distributed

        # A task and not scattered data, so that the scheduler can make it again if its worker is lost. The work is
        # submitted even with no worker there, since a cluster that adapts starts workers only then.
        packed = client.submit(bytes, cloudpickle.dumps(job), pure=False)
        away = {client.submit(run_packed, packed, item, pure=False): key for key, item in items.items()}
        done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for future in away:
            future.add_done_callback(done.put)
        checked, due = set[str](), 0.0
        try:
            while away:
                try:
                    future = done.get(timeout=_LOOK_SECONDS)
                except queue.Empty:
                    if not _check_workers(client, checked) and time.monotonic() > due:
                        due = time.monotonic() + _REMIND_SECONDS
                        _say_waiting(client.scheduler.address)
                    continue
                yield away[future], future.result()
                del away[future]
        except ImportError as error:
            raise InputError(f"the cluster's workers lack a package that the study needs: {error}") from error
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            raise SolveError(f"the cluster could not finish the study: {error}") from error
        finally:
            if away and client.status == "running":
                client.cancel(list(away))


def run_packed(packed: bytes, item: Any) -> Any:
    with _ONE_AT_A_TIME:
        return _unpacked(packed)(item)


@functools.lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> Callable[[Any], Any]:
    return pickle.loads(packed)


def _probe() -> Callable[[], str]:
    """A function that is sent whole, and so can run where the package is missing. It says what is amiss there."""
    package, module, version = _PACKAGE, __name__, import_module(_PACKAGE).__version__

    def amiss() -> str:
        try:
            found = import_module(package).__version__
            if found == version:
                import_module(module)
        except ImportError as error:
            return f"cannot import ocp-malaria ({error})"
        return "" if found == version else f"has ocp-malaria {found}"

    return amiss


def _check_workers(client: Any, checked: set[str]) -> bool:
    """Check those that are new. Returns whether there are any workers."""
    present = set(client.nthreads())
    if new := sorted(present - checked):
        _require(client.run(_probe(), workers=new, on_error="ignore"), "worker")  # One may have left meanwhile.
        checked.update(new)
    return bool(present)


def _require(faults: Mapping[str, str], role: str) -> None:
    if lacking := [address for address, fault in faults.items() if fault]:
        more = f", and {len(lacking) - 1} more cannot run the study either" if len(lacking) > 1 else ""
        raise InputError(
            f"the Dask {role} at {lacking[0]} {faults[lacking[0]]}{more}; install ocp-malaria "
            f"{import_module(_PACKAGE).__version__} there and start it again"
        )


def _say_waiting(address: str) -> None:
    """With no logging set up, Python shows a warning of a logger on standard error at once."""
    message = "Waiting for workers: the Dask scheduler at %s has none. Start one with: dask worker %s"
    logging.getLogger(_PACKAGE).warning(message, address, address)
