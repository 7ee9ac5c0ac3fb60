"""This module names a project's deployments, and writes the files that run it as a service or worker."""

import json
import re
from pathlib import Path

from tailwatch.config.operations import Schedule, Serving
from tailwatch.config.validation import suggestion
from tailwatch.deployments import services
from tailwatch.errors import InputError
from tailwatch.forecast.digests import digest

_ENTRY = re.compile(r"  - <<: \*project\n    entrypoint: [\w.]+\.(?P<name>\w+)\n(    .*\n)*")
_PLACEHOLDER = re.compile(r'"\{\{ \$TAILWATCH_(\w+) \}\}"')


def deployment_name(config: Path) -> str:
    """Return the name of a project's deployments: its folder's name and a digest of its settings' path.

    The digest keeps apart projects whose folders have the same name.
    """
    folder = re.sub(r"[^a-z0-9]+", "-", config.parent.name.lower()).strip("-")[:40]
    return f"{folder or 'project'}-{digest(str(config))[:6]}"


def served_flows(serving: Serving) -> list[str]:
    """Return the function names of the flows to deploy: those in `[serve]`, or all in prefect.yaml."""
    known = [entry["name"] for entry in _ENTRY.finditer(services.template("prefect.yaml"))]
    for name in serving.deployments or ():
        if name not in known:
            raise InputError(f"serve.deployments: there is no {name}. {suggestion(name, known)}")
    return [name for name in known if name in (serving.deployments or known)]


def check_cron(schedule: Schedule) -> None:
    """Raise InputError unless Prefect accepts the schedule's cron expression and time zone."""
    from prefect.client.schemas.schedules import CronSchedule

    try:
        CronSchedule(cron=schedule.cron, timezone=schedule.timezone)
    except ValueError:
        raise InputError(
            f"schedule.cron = {schedule.cron!r} in {schedule.timezone} is not a schedule.\n"
            'Give minute, hour, day, month and weekday: "30 18 * * mon-fri".'
        ) from None


def write_files(config: Path, schedule: Schedule | None, serving: Serving, folder: Path) -> list[Path]:
    """Write prefect.yaml and the service files for systemd, launchd and Windows, and return their paths.

    `config` is the absolute path of the settings file. No file in `folder` is ever changed.
    """
    if schedule is None:
        raise InputError(f"{config} has no [schedule] table. Add one with cron, timezone and calendar.")
    check_cron(schedule)
    contents = {
        folder / "prefect.yaml": _prefect_yaml(config, schedule, served_flows(serving)).encode(),
        folder / "tailwatch.service": services.systemd_unit(config),
        folder / "tailwatch.plist": services.launchd_agent(config, deployment_name(config)),
        folder / "tailwatch-task.xml": services.windows_task(config),
    }
    for path, content in contents.items():
        if path.exists() and path.read_bytes() != content:
            raise InputError(f"{path} already exists. Remove it, or name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for path, content in contents.items():
        path.write_bytes(content)
    return list(contents)


def _prefect_yaml(config: Path, schedule: Schedule, flows: list[str]) -> str:
    """Return the text of prefect.yaml with only these flows, and with the project's values filled in."""
    values = {
        "NAME": deployment_name(config),
        "CONFIG": str(config),
        "CRON": schedule.cron,
        "TIMEZONE": schedule.timezone,
    }
    template = services.template("prefect.yaml")
    text = _ENTRY.sub(lambda entry: entry[0] if entry["name"] in flows else "", template)
    return _PLACEHOLDER.sub(lambda found: json.dumps(values[found[1]], ensure_ascii=False), text)
