import shlex
import sys

import pytest
import yaml

from tailwatch.deployments.serving import FLOWS
from tailwatch.errors import InputError
from tailwatch.flows import server
from tailwatch.flows.local_server import listen
from tests.projects import Project


def test_the_files_name_this_project_and_every_served_flow(tmp_path):
    project = Project(tmp_path / 'a "b" $c 5%', None)
    project.append('[schedule]\ncron = "0 7 * * *"\ntimezone = "Asia/Tokyo"')
    project.run("serve", "--write-files", tmp_path).ok()
    deployments = yaml.safe_load((tmp_path / "prefect.yaml").read_text())["deployments"]
    assert [one["entrypoint"] for one in deployments] == [f"{f.__module__}.{f.__name__}" for f in FLOWS]
    assert {one["parameters"]["config"] for one in deployments} == {str(project.config)}
    assert deployments[0]["schedules"] == [{"cron": "0 7 * * *", "timezone": "Asia/Tokyo"}]
    start = (tmp_path / "tailwatch.service").read_text().split("ExecStart=")[1].splitlines()[0]
    python, *_, config = shlex.split(start)
    assert (python, config) == (sys.executable, str(project.config).replace("%", "%%").replace("$", "$$"))

    project.edit("0 7", "0 8")
    assert "already exists" in project.run("serve", "--write-files", tmp_path).err


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('[schedule]\ncron = "daily"', "is not a schedule"),
        ('[schedule]\ncalendars = { A = "XETRA" }', "Did you mean 'XETR'"),
        ("[limits.main]\nhorizon_days = 10", "is not simulated"),
    ],
)
def test_serve_refuses_at_once_what_would_fail_every_night(tmp_path, settings, message):
    project = Project(tmp_path, None)
    project.append(settings)
    outcome = project.run("serve", "--write-files", tmp_path)
    assert (outcome.code, message in outcome.err) == (2, True)


def test_a_busy_port_is_an_error_only_if_it_was_asked_for(monkeypatch):
    with listen(0) as ours:
        port = ours.getsockname()[1]
        monkeypatch.setattr(server, "DEFAULT_PORT", port)
        with server._listener(None) as other:
            assert other.getsockname()[1] != port
        with pytest.raises(InputError, match=f"Port {port} cannot be used"):
            server._listener(port)
