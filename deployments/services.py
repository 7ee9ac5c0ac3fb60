"""This module makes the files that keep `tailwatch serve` running under systemd, launchd or Windows.

The time of the refresh stays in the settings, with its time zone, and none of these files repeats it.
"""

import json
import plistlib
import re
import subprocess
import sys
from importlib.resources import files
from pathlib import Path
from xml.sax.saxutils import escape

_SERVE = ("-P", "-m", "tailwatch.cli", "serve", "-c")

_LAUNCHD_HELP = b"""<!-- A launchd agent for `tailwatch serve`, on macOS.
  cp tailwatch.plist ~/Library/LaunchAgents/
  launchctl bootstrap gui/$(id -u) ~/Library/LaunchAgents/tailwatch.plist
Put addresses and keys in EnvironmentVariables, and let only yourself read the file. -->
"""


def systemd_unit(config: Path) -> bytes:
    """Return a systemd user unit that serves the settings file `config` with this Python."""
    # systemd reads C-style quotes, and expands % and $ even inside them.
    python, settings = (
        json.dumps(path, ensure_ascii=False).replace("%", "%%") for path in (sys.executable, str(config))
    )
    start = f"ExecStart={python} {' '.join(_SERVE)} {settings.replace('$', '$$')}"
    return re.sub(r"(?m)^ExecStart=.*$", lambda _: start, template("tailwatch.service")).encode()


def launchd_agent(config: Path, name: str) -> bytes:
    """Return the plist of a launchd agent that serves the settings file `config` with this Python."""
    agent = {
        "Label": f"tailwatch.{name}",
        "ProgramArguments": [sys.executable, *_SERVE, str(config)],
        "EnvironmentVariables": {},
        "RunAtLoad": True,
        "KeepAlive": {"SuccessfulExit": False},
        "ThrottleInterval": 30,
        "ExitTimeOut": 120,
        "StandardOutPath": str(config.with_name("tailwatch.log")),
        "StandardErrorPath": str(config.with_name("tailwatch.log")),
    }
    return plistlib.dumps(agent).replace(b"<!DOCTYPE", _LAUNCHD_HELP + b"<!DOCTYPE", 1)


def windows_task(config: Path) -> bytes:
    """Return the XML of a Windows task that serves `config`, in UTF-16 like the Task Scheduler's own."""
    values = {"python": sys.executable, "arguments": subprocess.list2cmdline([*_SERVE, str(config)])}
    text = template("tailwatch-task.xml").format_map({key: escape(value) for key, value in values.items()})
    return text.replace('encoding="UTF-8"', 'encoding="UTF-16"').encode("utf-16")


def template(name: str) -> str:
    """Return the text of a file that is packaged in `tailwatch.deployments`."""
    return (files("tailwatch.deployments") / name).read_text(encoding="utf-8")
