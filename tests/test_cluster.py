"""A real local Dask cluster on which something is missing."""

import subprocess
import sys
from contextlib import ExitStack

import pytest
from economic_models import single

from ocp_malaria import InputError, cost_effectiveness
from ocp_malaria.parallel import cluster

distributed = pytest.importorskip("distributed")
HIDDEN = "import sys; sys.modules['ocp_malaria'] = None; "
OLDER = "import ocp_malaria; ocp_malaria.__version__ = '0.0.1'; "
LOCAL = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "processes": False,
    "protocol": "tcp",
    "silence_logs": 50,
}


@pytest.fixture
def launch(tmp_path):
    """Start one of Dask's own commands, after some lines that spoil its process."""
    with ExitStack() as stack:

        def start(spoil, role, *arguments):
            script = f"{spoil}from distributed.cli.dask_{role} import main; main()"
            command = [sys.executable, "-c", script, "--host", "127.0.0.1", "--no-dashboard", *arguments]
            process = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)

        yield start


@pytest.fixture
def client(tmp_path):
    with (
        distributed.LocalCluster(n_workers=0, local_directory=tmp_path, **LOCAL) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize(
    "spoil, fault",
    [(HIDDEN, "cannot import ocp-malaria"), pytest.param(OLDER, "has ocp-malaria 0.0.1", marks=pytest.mark.slow)],
)
def test_a_worker_without_the_package_is_named(client, launch, spoil, fault):
    launch(spoil, "worker", client.scheduler.address, "--no-nanny", "--dashboard-address", "127.0.0.1:0")
    client.wait_for_workers(1, timeout=100)
    with pytest.raises(InputError, match=f"worker at {next(iter(client.nthreads()))} {fault}"):
        cost_effectiveness(single(), workers=client)


def test_a_scheduler_without_the_package_is_named(launch, tmp_path):
    file = str(tmp_path / "scheduler.json")
    launch(HIDDEN, "scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file)
    with distributed.Client(scheduler_file=file, timeout=100, set_as_default=False) as client:
        address = client.scheduler.address
    with pytest.raises(InputError, match=f"scheduler at {address} cannot import ocp-malaria"):
        cost_effectiveness(single(), workers=address)


def test_waiting_for_workers_is_said_and_the_study_goes_on_when_one_comes(client, monkeypatch, caplog):
    say = cluster._say_waiting
    monkeypatch.setattr(cluster, "_LOOK_SECONDS", 0.05)
    monkeypatch.setattr(cluster, "_say_waiting", lambda address: (say(address), client.cluster.scale(1)))
    assert cost_effectiveness(single(), workers=client).verified
    assert f"Waiting for workers: the Dask scheduler at {client.scheduler.address} has none" in caplog.text
