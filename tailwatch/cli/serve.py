"""This module defines the command `serve`."""

import os
from datetime import date
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tailwatch.cli import options
from tailwatch.cli.messages import tell
from tailwatch.cli.options import DEFAULT_SETTINGS
from tailwatch.errors import InputError

if TYPE_CHECKING:
    from tailwatch.config.settings import Settings


def serve(
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, metavar="N", help="Prefect's local port; by default 4200.")
    ] = None,
    write_files: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Only write prefect.yaml and service files for this project."),
    ] = None,
    config: options.Config = DEFAULT_SETTINGS,
) -> None:
    """Run the daily refresh on its schedule, with Prefect's UI."""
    from filelock import FileLock, Timeout

    from tailwatch.config.settings import load_settings
    from tailwatch.deployments import project
    from tailwatch.flows.server import default_to_no_telemetry, scheduling_server

    default_to_no_telemetry()
    settings, config = load_settings(config), config.resolve()
    _check_schedule_and_alerts(settings)
    if write_files:
        for path in project.write_files(config, settings.schedule, settings.serve, write_files):
            print(f"Wrote {path}. Its first lines say how to use it.")
        return

    from prefect.settings import get_current_settings

    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(home / f"tailwatch-{project.deployment_name(config)}.lock").acquire(timeout=0)
    except Timeout:
        raise InputError(f"Another `tailwatch serve` already serves {config}. Stop that one first.") from None
    with lock, scheduling_server(port, lambda: import_module("tailwatch.deployments.serving")) as local_port:
        from tailwatch.deployments.serving import serve_flows

        # The flow runs inherit this variable, which makes their warnings show in the UI.
        os.environ.setdefault("PREFECT_LOGGING_EXTRA_LOGGERS", "tailwatch")
        # Otherwise each fit logs a line that it has finished. The UI shows the tasks' states all the same.
        os.environ.setdefault("PREFECT_LOGGING_LOGGERS_PREFECT_TASK_RUNS_LEVEL", "WARNING")
        serve_flows(
            config, settings.schedule, settings.serve, lambda: _announce(config, settings, local_port)
        )
    tell("Stopped. The schedule is paused until `tailwatch serve` runs again.")


def _check_schedule_and_alerts(settings: "Settings") -> None:
    """Check the settings of the schedule and alerts now, while somebody watches, not at the first refresh."""
    from tailwatch.deployments.project import check_cron, served_flows
    from tailwatch.monitoring.alerts import monitored_risks
    from tailwatch.monitoring.feeds import check_calendars, ending_calendars

    monitored_risks(settings)
    if "refresh" not in served_flows(settings.serve) and settings.schedule:
        tell("Warning: serve.deployments leaves out the refresh, so the schedule starts nothing.")
    if settings.schedule:
        check_calendars(settings.schedule)
        check_cron(settings.schedule)
        for notice in ending_calendars(settings.schedule, date.today()):
            tell(f"Warning: {notice}")
    for key in ("webhook_env", "heartbeat_env"):
        if (variable := getattr(settings.alerts, key, None)) and not os.environ.get(variable):
            tell(f"Warning: the variable that alerts.{key} names is not set here, so nothing is sent to it.")


def _announce(config: Path, settings: "Settings", local_port: int | None) -> None:
    """Print what is being served, its schedule, and the address of the local Prefect UI if there is one."""
    from tailwatch.deployments.project import deployment_name

    lines = [f"Serving {deployment_name(config)}. Stop with Ctrl-C."]
    if schedule := settings.schedule:
        lines.append(
            f'Refresh: "{schedule.cron}" in {schedule.timezone}, on the calendar {schedule.calendar}'
        )
    else:
        lines.append("Refresh: only when started from the UI, as the settings have no [schedule]")
    if local_port:
        lines.append(f"Prefect UI: http://127.0.0.1:{local_port}")
    print("\n".join(lines), flush=True)
