"""A project's name among deployments, and the files that run it under a worker or under systemd."""

import json
import re
import sys
from importlib.resources import files
from pathlib import Path

from tailwatch.config.operations import Schedule
from tailwatch.errors import InputError
from tailwatch.forecast.digests import digest


def deployment_name(config: Path) -> str:
    """The folder's name for people, and a digest of the settings file's path to keep projects apart."""
    folder = re.sub(r"[^a-z0-9]+", "-", config.parent.name.lower()).strip("-")[:40]
    return f"{folder or 'project'}-{digest(str(config))[:6]}"


def check_cron(schedule: Schedule) -> None:
    from prefect.client.schemas.schedules import CronSchedule

    try:
        CronSchedule(cron=schedule.cron, timezone=schedule.timezone)
    except ValueError:
        raise InputError(
            f"schedule.cron = {schedule.cron!r} in {schedule.timezone} is not a schedule.\n"
            'Give minute, hour, day, month and weekday: "30 18 * * mon-fri".'
        ) from None


def write_files(config: Path, schedule: Schedule | None, folder: Path) -> list[Path]:
    """prefect.yaml and tailwatch.service, filled in for the settings file at the absolute path `config`."""
    if schedule is None:
        raise InputError(f"{config} has no [schedule] table. Add one with cron, timezone and calendar.")
    check_cron(schedule)
    contents = {
        folder / "prefect.yaml": _for_worker(config, schedule),
        folder / "tailwatch.service": _unit(config),
    }
    for path, text in contents.items():
        if path.exists() and path.read_bytes() != text.encode():
            raise InputError(f"{path} already exists. Remove it, or name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for path, text in contents.items():
        path.write_bytes(text.encode())
    return list(contents)


def _for_worker(config: Path, schedule: Schedule) -> str:
    values = {
        "NAME": deployment_name(config),
        "CONFIG": str(config),
        "CRON": schedule.cron,
        "TIMEZONE": schedule.timezone,
    }
    return re.sub(
        r'"\{\{ \$TAILWATCH_(\w+) \}\}"',
        lambda found: json.dumps(values[found[1]], ensure_ascii=False),
        _template("prefect.yaml"),
    )


def _unit(config: Path) -> str:
    # systemd reads C-style quotes, and expands % and $ even inside them.
    python, settings = (
        json.dumps(path, ensure_ascii=False).replace("%", "%%") for path in (sys.executable, str(config))
    )
    start = f"ExecStart={python} -P -m tailwatch.cli serve -c {settings.replace('$', '$$')}"
    return re.sub(r"(?m)^ExecStart=.*$", lambda _: start, _template("tailwatch.service"))


def _template(name: str) -> str:
    return (files("tailwatch.deployments") / name).read_text(encoding="utf-8")
