import json
import plistlib
import shlex
import socket
import sys
from uuid import uuid4
from xml.etree import ElementTree

import prefect
import pytest
import yaml

from tailwatch.config.operations import Serving
from tailwatch.config.settings import load_settings
from tailwatch.deployments.serving import FLOWS, deployments_of, serve_flows
from tailwatch.errors import InputError
from tailwatch.flows import server
from tests.market.providers.servers import MockServer, Reply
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
        ('[serve]\ndeployments = ["refesh"]', "Did you mean refresh"),
    ],
)
def test_serve_refuses_at_once_what_would_fail_every_night(tmp_path, settings, message):
    project = Project(tmp_path, None)
    project.append(settings)
    outcome = project.run("serve", "--write-files", tmp_path)
    assert (outcome.code, message in outcome.err) == (2, True)


def test_a_busy_port_is_an_error_only_if_it_was_asked_for(tmp_path, monkeypatch):
    monkeypatch.setattr(server, "_is_healthy", lambda *_: True)
    with socket.create_server(("127.0.0.1", 0)) as ours:
        port = ours.getsockname()[1]
        monkeypatch.setattr(server, "DEFAULT_PORT", port)
        with server._full_server(tmp_path, None, lambda: None) as other:
            assert other != port
        with pytest.raises(InputError, match=f"Port {port} cannot be used: .*in use"):
            server._full_server(tmp_path, port, lambda: None).__enter__()


def test_the_services_of_macos_and_windows_start_the_same_command(tmp_path):
    project = Project(tmp_path / "Zürich & <co>", None)
    project.append("[schedule]")
    project.run("serve", "--write-files", tmp_path).ok()
    command = [sys.executable, "-P", "-m", "tailwatch.cli", "serve", "-c", str(project.config)]
    assert plistlib.loads((tmp_path / "tailwatch.plist").read_bytes())["ProgramArguments"] == command
    action = ElementTree.parse(tmp_path / "tailwatch-task.xml").find("{*}Actions/{*}Exec")
    assert shlex.split(" ".join(part.text for part in action)) == command


def test_a_setting_picks_the_deployments(tmp_path):
    project = Project(tmp_path, None)
    project.append('[schedule]\n[serve]\ndeployments = ["shock", "refresh"]')
    project.run("serve", "--write-files", tmp_path).ok()
    refresh, shock = yaml.safe_load((tmp_path / "prefect.yaml").read_text())["deployments"]
    assert ("schedules" in refresh, shock["entrypoint"]) == (True, "tailwatch.flows.stress.shock")
    settings = load_settings(project.config)
    served = deployments_of(project.config, settings.schedule, settings.serve)
    assert [one.entrypoint for one in served] == [refresh["entrypoint"], shock["entrypoint"]]


def test_a_plans_limit_on_deployments_names_the_setting(tmp_path):
    from prefect.settings import PREFECT_API_URL, PREFECT_CLIENT_CSRF_SUPPORT_ENABLED, temporary_settings

    class Cloud(MockServer):
        deployed = 0

        def history(self, path, request):
            if "deployments/name/" in path:
                return Reply(404, "{}")
            self.deployed += path.endswith("deployments/")
            if self.deployed > 5:
                return Reply(
                    403, json.dumps({"detail": "You have reached the maximum number of deployments."})
                )
            return Reply(201, json.dumps(prefect.__version__ if "version" in path else {"id": str(uuid4())}))

    with (
        Cloud({}) as cloud,
        temporary_settings({PREFECT_API_URL: f"{cloud.url}/api", PREFECT_CLIENT_CSRF_SUPPORT_ENABLED: False}),
        pytest.raises(InputError, match=rf"(?s)took 5 of {len(FLOWS)} deployments.*\[serve\]"),
    ):
        serve_flows(tmp_path / "tailwatch.toml", None, Serving(), ready=pytest.fail)
