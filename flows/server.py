"""Gives flows a Prefect server: the user's own if one is configured, otherwise an embedded one.

Import this before Prefect, which reads its settings from the environment once.
"""

import http.client
import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

from tailwatch.errors import TailwatchError

logger = logging.getLogger(__name__)

STARTUP_TIMEOUT_SECONDS = 300

_QUIET_DEFAULTS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "120",
}
# Nobody is watching an embedded server, and these services take a fifth of a core from the work.
_EMBEDDED_DEFAULTS = {
    f"PREFECT_SERVER_SERVICES_{service}_ENABLED": "false"
    for service in ("TASK_RUN_RECORDER", "EVENT_PERSISTER", "TRIGGERS")
} | {"PREFECT_SERVER_UI_ENABLED": "false", "PREFECT_SERVER_API_BASE_PATH": "/api"}


def default_to_no_telemetry() -> None:
    for name, value in _QUIET_DEFAULTS.items():
        os.environ.setdefault(name, value)


@contextmanager
def prefect_server(meanwhile: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Flows called inside run against the server. `meanwhile` is work to do while an embedded one starts."""
    default_to_no_telemetry()
    from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

    settings = get_current_settings()
    if settings.api.url:
        meanwhile()
        _check_reachable()
        yield
        return
    logger.info("Starting an embedded Prefect server; `tailwatch serve` keeps one running.")
    with _embedded(settings.home, meanwhile) as url, temporary_settings({PREFECT_API_URL: url}):
        try:
            yield
        finally:
            _flush_logs_and_events()


@contextmanager
def _embedded(home: Path, meanwhile: Callable[[], object]) -> Iterator[str]:
    home.mkdir(parents=True, exist_ok=True)
    # Two servers that create Prefect's database at the same moment break each other.
    starting = FileLock(home / "tailwatch-start.lock")
    command = [sys.executable, "-P", "-m", "tailwatch.flows.embedded"]
    with tempfile.TemporaryFile() as log:
        starting.acquire()
        # In a session of its own, so that Ctrl-C leaves it up to record the interrupted run.
        server = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env=_EMBEDDED_DEFAULTS | dict(os.environ),
            start_new_session=True,
        )
        with server:
            try:
                meanwhile()
                port = _port_when_ready(server)
            finally:
                starting.release()
            if port is None:
                log.seek(0)
                last_words = log.read().decode(errors="replace").strip().splitlines()[-1:]
                raise TailwatchError(
                    f"The embedded Prefect server did not start. {''.join(last_words)}\n"
                    f"Its database is in {home}; set PREFECT_HOME to an empty folder to use a new one."
                )
            yield f"http://127.0.0.1:{port}/api"


def _port_when_ready(server: subprocess.Popen[bytes]) -> int | None:
    assert server.stdout is not None
    try:
        port = int(server.stdout.readline())
        # The port listens from the start, so this request is answered the moment the server is ready.
        connection = http.client.HTTPConnection("127.0.0.1", port, timeout=STARTUP_TIMEOUT_SECONDS)
        connection.request("GET", "/api/health", headers={"Connection": "close"})
        with connection.getresponse() as response:
            return port if response.status == http.HTTPStatus.OK else None
    except (OSError, ValueError):
        return None


def _check_reachable() -> None:
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise TailwatchError(
                f"The configured Prefect server does not answer ({type(error).__name__}).\n"
                "Start it, or unset PREFECT_API_URL to use the embedded one."
            )


def _flush_logs_and_events() -> None:
    """Otherwise Prefect tries to send them at exit, to a server that is gone."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=10)
    EventsWorker.drain_all(timeout=10)
