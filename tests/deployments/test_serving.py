"""Real servers, runners and workers on loopback, from the installed package."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from datetime import UTC, date, datetime, timedelta

import httpx
import pytest

from tailwatch.deployments.project import deployment_name
from tailwatch.flows.server import ServerRecord
from tests.projects import Project, generated_prices

pytestmark = pytest.mark.xdist_group("installed")

SETTINGS = """
prices = [{ file = "prices.csv" }]
portfolios.main.weights = "equal"
models.historical = {}
simulation = { paths = 1000, horizons = [1] }
[schedule]
"""
NEW_YORK = 'cron = "30 16 * * mon-fri"\ntimezone = "America/New_York"\ncalendar = "XNYS"'


def until(condition, seconds=240):
    give_up_at = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < give_up_at
        time.sleep(0.5)
    return result


class Machine:
    """Processes that share a Prefect home and have no server configured. Ours are behind a dead proxy."""

    def __init__(self, installed, folder, stack, proxy):
        self.home, self.stack, self.proxy = folder / "prefect", stack, proxy
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT_")} | {
            "PYTHONPATH": str(installed),
            "PREFECT_HOME": str(self.home),
            "PREFECT_RUNNER_POLL_FREQUENCY": "2",
            "DO_NOT_TRACK": "1",
        }

    def start(self, project, *arguments, **environment):
        """The process, with `said()` for all that it has printed."""
        log = project.folder / f"{time.monotonic_ns()}.log"
        with log.open("w") as stream:
            process = subprocess.Popen(
                [sys.executable, "-m", *map(str, arguments)],
                cwd=project.folder,
                env=self.environment | (self.proxy if arguments[0] == "tailwatch.cli" else {}) | environment,
                stdout=stream,
                stderr=stream,
            )
        self.stack.callback(process.wait)
        self.stack.callback(process.kill)
        process.said = log.read_text
        return process

    def finish(self, project, *arguments, **environment):
        process = self.start(project, *arguments, **environment)
        assert process.wait(240) == 0, process.said()
        return process.said()

    def serve(self, project, *arguments, **environment):
        process = self.start(project, "tailwatch.cli", "serve", *arguments, **environment)
        until(lambda: "Refresh:" in process.said() or process.poll() is not None)
        assert process.poll() is None, process.said()
        return process


@pytest.fixture(scope="module")
def machine(installed, tmp_path_factory, dead_proxy):
    with ExitStack() as stack:
        yield Machine(installed, tmp_path_factory.mktemp("machine"), stack, dead_proxy)


@pytest.fixture(scope="module")
def keeper(machine):
    """A `tailwatch serve` that keeps the server, for a project whose schedule is weeks away."""
    far = f'cron = "0 0 1 {(date.today() + timedelta(45)).month} *"'
    project = Project(machine.home.parent / "kept" / "risk", None, SETTINGS + far)
    process = machine.serve(project, "--port", 0)
    process.project, process.port = project, ServerRecord(machine.home).find()
    with httpx.Client(
        base_url=f"http://127.0.0.1:{process.port}", trust_env=False, timeout=60
    ) as process.http:
        yield process


def deployment(keeper, project, flow="refresh"):
    name = deployment_name(project.config)
    return keeper.http.get(f"/api/deployments/name/tailwatch-{flow}/{name}").raise_for_status().json()


def runs(keeper, deployed, state):
    wanted = {"deployment_id": {"any_": [deployed["id"]]}, "state": {"type": {"any_": [state]}}}
    query = {"flow_runs": wanted, "sort": "EXPECTED_START_TIME_ASC"}
    return keeper.http.post("/api/flow_runs/filter", json=query).json()


def test_it_offers_a_ui_and_typed_deployments(keeper):
    assert f"Prefect UI: http://127.0.0.1:{keeper.port}" in keeper.said()
    assert "<html" in keeper.http.get("/", follow_redirects=True).text
    backfill = deployment(keeper, keeper.project, "backfill")
    assert backfill["parameter_openapi_schema"]["properties"]["first"]["format"] == "date"
    assert (backfill["parameters"], backfill["schedules"]) == ({"config": str(keeper.project.config)}, [])


def test_the_schedule_fires_and_is_paused_on_stopping_and_resumed(machine, keeper, tmp_path):
    """The folder has the keeper's name, and the cron's sixth field, the second, makes a backlog."""
    prices = generated_prices(start=datetime.now(UTC).date() - timedelta(390), freq="D")
    project = Project(tmp_path / "risk", None, SETTINGS, prices)
    project.append('cron = "* * * * * */10"\ncalendar = "24/7"')
    serving = machine.serve(project)
    assert "Sharing the Prefect server" in serving.said()
    fired, *_ = until(lambda: runs(keeper, deployment(keeper, project), "COMPLETED"))
    begun = [
        run for state in ("PENDING", "RUNNING") for run in runs(keeper, deployment(keeper, project), state)
    ]
    assert len(begun) <= 1 and all(run["state"]["timestamp"] > fired["end_time"] for run in begun)
    serving.send_signal(signal.SIGTERM)
    assert serving.wait(120) == 0, serving.said()
    day = datetime.fromisoformat(fired["expected_start_time"]).date() - timedelta(1)
    stored = project.sql("FROM risk JOIN runs USING (run_id) WHERE flow_run_id = ?", [fired["id"]])
    assert (fired["auto_scheduled"], set(stored["as_of"].dt.date)) == (True, {day})
    assert (project.folder / "report.html").exists()
    assert [deployment(keeper, one)["paused"] for one in (project, keeper.project)] == [True, False]

    # Resumed with a schedule that is far away, so that nothing more is computed.
    for backlog in runs(keeper, deployment(keeper, project), "SCHEDULED"):
        keeper.http.delete(f"/api/flow_runs/{backlog['id']}")
    project.config.write_text(keeper.project.config.read_text())
    serving = machine.serve(project)
    assert until(lambda: runs(keeper, deployment(keeper, project), "SCHEDULED"))
    assert not deployment(keeper, project)["paused"]
    serving.send_signal(signal.SIGINT)
    assert (serving.wait(120), "Traceback" in serving.said()) == (0, False)


def test_a_worker_catches_up_a_week_that_spans_a_clock_change(machine, keeper, tmp_path):
    project = Project(tmp_path / "my 100% fund", None, SETTINGS + NEW_YORK)
    assert "embedded" not in machine.finish(project, "tailwatch.cli", "run", "--as-of", "2021-03-08")
    project.run("serve", "--write-files", project.folder).ok()
    keeper.http.post("/api/work_pools/", json=work_pool()).raise_for_status()
    api = {"PREFECT_API_URL": f"http://127.0.0.1:{keeper.port}/api"}
    machine.finish(project, "prefect", "--no-prompt", "deploy", "--all", **api)
    deployed = deployment(keeper, project)
    assert deployment(keeper, project, "compare")["parameters"] == {"config": str(project.config)}

    # The server turns the cron into runs, here for the days around 14 March 2021.
    span = {
        "start_time": "2021-03-12T00:00:00Z",
        "end_time": "2021-03-16T00:00:00Z",
        "min_runs": 2,
        "max_runs": 2,
    }
    keeper.http.post(f"/api/deployments/{deployed['id']}/schedule", json=span).raise_for_status()
    friday, monday, *others = runs(keeper, deployed, "SCHEDULED")
    assert [run["expected_start_time"][:16] for run in (friday, monday)] == [
        "2021-03-12T21:30",
        "2021-03-15T20:30",
    ]
    for run in (friday, *others):
        keeper.http.delete(f"/api/flow_runs/{run['id']}")
    said = machine.finish(project, "prefect", "worker", "start", "--pool", "tailwatch", "--run-once", **api)
    assert monday["id"] in [run["id"] for run in runs(keeper, deployed, "COMPLETED")], said
    assert project.view("forecasts")["as_of"].dt.day.tolist() == [8, 9, 10, 11, 12, 15]


def work_pool():
    from prefect.workers.process import ProcessWorker

    template = ProcessWorker.get_default_base_job_template()
    return {"name": "tailwatch", "type": "process", "base_job_template": template}


def test_killing_it_mid_run_leaves_no_server_and_keeps_the_results(machine, keeper, tmp_path):
    late = 'calendar = "24/7"\nretry_every_minutes = 0.05\nretry_for_minutes = 0.05'
    project = Project(tmp_path, None, SETTINGS + late)
    running = machine.start(project, "tailwatch.cli", "run", PREFECT_CLIENT_MAX_RETRIES="1")
    until(lambda: "Trying again" in running.said() or running.poll() is not None)
    keeper.kill()
    keeper.wait()
    until(lambda: not is_listening(keeper.port), 30)
    assert ServerRecord(machine.home).find() is None
    assert running.wait(120) == 1
    assert "The Prefect server was lost" in running.said()
    assert "Traceback" not in running.said()
    assert "EventsWorker" not in running.said()
    assert project.view("alerts")["kind"].tolist() == ["late_prices"]


def is_listening(port):
    """Found by binding, so that nothing is sent to a port that is no longer ours."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            return True
    return False
