import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from tailwatch.flows import workers
from tailwatch.forecast import backfill_chunks
from tests.flows.test_backfill import SPAN, assert_same_results

distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler on loopback, and a function that starts a worker process in a folder of its own."""
    with ExitStack() as running:

        def start(*arguments):
            folder = tmp_path / f"node-{len(list(tmp_path.glob('node-*')))}"
            folder.mkdir()
            command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0"]
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            environment = os.environ | {"PREFECT_HOME": str(folder)}
            process = running.enter_context(subprocess.Popen(command, cwd=folder, env=environment, **quiet))
            running.callback(process.kill)
            return process

        found = tmp_path / "scheduler.json"
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", str(found))
        while not (found.exists() and found.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.05)
        address = json.loads(found.read_text())["address"]
        yield address, lambda: start("worker", address, "--nthreads", "1", "--no-nanny")


def test_dask_gives_the_same_results_as_threads_though_a_worker_is_killed(project, cluster, monkeypatch):
    address, start_worker = cluster
    on_dask = project.another("dask")
    on_dask.append(f'[compute]\ndask = "{address}"')
    with monkeypatch.context() as patch:
        patch.setattr(workers, "WORKERS_SECONDS", 0.2)
        assert "has no worker" in on_dask.run("run").err

    doomed, _ = start_worker(), start_worker()
    project.run("backfill", *SPAN).ok()
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)

    def kill_midway(display, activity, done, total):
        if done == 4:
            doomed.kill()

    monkeypatch.setattr(backfill_chunks, "CHUNK_SECONDS", 0)
    monkeypatch.setattr("tailwatch.cli.flow_runs._ProgressDisplay.__call__", kill_midway)
    assert "Made 17 forecasts" in on_dask.run("backfill", *SPAN).ok().out
    assert doomed.wait(10) == -9
    for each in (project, on_dask):
        each.run("run").ok()
    assert_same_results(project, on_dask)


def test_a_scheduler_that_does_not_answer_is_named(project, monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        project.append(f'[compute]\ndask = "tcp://127.0.0.1:{unused.getsockname()[1]}"')
        outcome = project.run("run")
    assert (outcome.code, "No Dask scheduler answers" in outcome.err) == (1, True)
