"""This module gives flows a Prefect server: the configured one, that of `tailwatch serve`, or its own.

Import it before Prefect, which reads its settings from the environment only once.
"""

import http.client
import logging
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import getproxies

from filelock import FileLock, Timeout

from tailwatch.errors import InputError, TailwatchError
from tailwatch.system import start_child

logger = logging.getLogger(__name__)

DEFAULT_PORT = 4200
STARTUP_TIMEOUT_SECONDS = 300
ANSWER_TIMEOUT_SECONDS = 10
# The retries take about 14 s in all. A server on this machine that is silent for longer is gone.
LOCAL_RETRIES = 3

_NO_TELEMETRY = {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false"}
_REQUIRED_ENVIRONMENT = {"PREFECT_SERVER_API_BASE_PATH": "/api"}
# Nobody is watching an embedded server, and these services take a fifth of a core from the work.
_EMBEDDED_DEFAULTS = {
    f"PREFECT_SERVER_SERVICES_{service}_ENABLED": "false"
    for service in ("TASK_RUN_RECORDER", "EVENT_PERSISTER", "TRIGGERS")
} | {
    "PREFECT_SERVER_UI_ENABLED": "false",
    # Only the UI lists block types. Unless the memo is off too, a full server would skip them later.
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
}


class PortTaken(TailwatchError):
    """PortTaken is raised if a local server cannot listen on its port. The message is the system's reason."""


class ServerRecord:
    """A ServerRecord tells other commands the port of the Prefect server that `tailwatch serve` keeps.

    The record counts only while the serving process holds a file lock, which ends with that process.
    """

    def __init__(self, home: Path) -> None:
        self._port = home / "tailwatch-server.port"
        self._lock = FileLock(home / "tailwatch-server.lock", timeout=0)

    def find(self) -> int | None:
        """Return the port of the server, or None if no process keeps one or it does not answer."""
        if not self._port.exists():
            return None
        with suppress(Timeout), self._lock:
            return None
        with suppress(OSError, ValueError):
            port = int(self._port.read_bytes())
            return port if _is_healthy(port) else None
        return None

    def claim(self) -> bool:
        """Take the lock for this process's server, and return False if another process holds it."""
        try:
            self._lock.acquire()
        except Timeout:
            return False
        self._port.unlink(missing_ok=True)
        return True

    def announce(self, port: int) -> None:
        self._port.write_bytes(b"%d" % port)

    def release(self) -> None:
        self._port.unlink(missing_ok=True)
        self._lock.release()


def default_to_no_telemetry() -> None:
    """Turn Prefect's telemetry off, unless the environment already says otherwise."""
    for name, value in _NO_TELEMETRY.items():
        os.environ.setdefault(name, value)


def quiet_console() -> None:
    """Keep Prefect's log off the console, unless TAILWATCH_DEBUG is set. Call this before importing Prefect.

    The log, tracebacks included, still reaches the Prefect server.
    """
    if not os.environ.get("TAILWATCH_DEBUG"):
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
        os.environ.setdefault("PREFECT_INTERNAL_LOGGING_LEVEL", "CRITICAL")


@contextmanager
def prefect_server(meanwhile: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Connect the flows called in the block to a Prefect server, starting an embedded one if need be.

    `meanwhile` is called once before the block, so that slow work such as imports overlaps the server's
    start.
    """
    default_to_no_telemetry()
    from prefect.settings import get_current_settings

    settings = get_current_settings()
    if settings.api.url:
        meanwhile()
        with _connected():
            yield
    elif port := ServerRecord(settings.home).find():
        meanwhile()
        with _using(port):
            yield
    else:
        logger.info("Starting an embedded Prefect server; `tailwatch serve` keeps one running.")
        with _local_server(settings.home, 0, meanwhile, full=False) as port, _using(port):
            yield


@contextmanager
def scheduling_server(wanted_port: int | None, meanwhile: Callable[[], object]) -> Iterator[int | None]:
    """Connect to a Prefect server that has a scheduler, for `tailwatch serve`, starting one if need be.

    The block gets the port of a local server, which all projects on a machine share, or None for a configured
    one. `meanwhile` is called while a new server starts.
    """
    default_to_no_telemetry()
    from prefect.settings import get_current_settings

    settings = get_current_settings()
    if settings.api.url:
        if wanted_port is not None:
            raise InputError("--port is for a local server, but one is configured. Unset PREFECT_API_URL.")
        with _connected():
            yield None
        return
    record = ServerRecord(settings.home)
    give_up_at = time.monotonic() + STARTUP_TIMEOUT_SECONDS
    while not record.claim():
        if port := record.find():
            logger.info("Sharing the Prefect server of another `tailwatch serve`, on port %d.", port)
            with _using(port):
                yield port
            return
        if time.monotonic() > give_up_at:
            raise TailwatchError("The server of another `tailwatch serve` does not answer. Stop that one.")
        time.sleep(1)
    try:
        logger.info("Starting a Prefect server.")
        with _full_server(settings.home, wanted_port, meanwhile) as port, _using(port):
            record.announce(port)
            yield port
    finally:
        record.release()


@contextmanager
def reaching_directly(url: str) -> Iterator[None]:
    """Exempt a Prefect server on this machine from any HTTP proxy, for the length of the block.

    Only the host and port of `url` are exempted. This is done in the environment, which flow runs inherit.
    """
    server, proxies = urlsplit(url), getproxies()
    exempt = proxies.pop("no", "")
    changes = {}
    if proxies and exempt != "*" and server.hostname in ("127.0.0.1", "localhost"):
        # Windows' and macOS's own settings count only while the environment names no proxy or exemption.
        changes = {f"{scheme}_proxy": address for scheme, address in proxies.items()}
        changes["no_proxy"] = f"{exempt},{server.netloc.rpartition('@')[2]}".lstrip(",")
    before = {name: os.environ.get(name) for name in changes}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def _local_server(home: Path, port: int, meanwhile: Callable[[], object], full: bool) -> Iterator[int]:
    """Run a Prefect server on loopback in a child process, and yield its port once it answers.

    Port 0 is any free one. `home` is Prefect's folder, and `full` adds the scheduler and the UI.
    """
    home.mkdir(parents=True, exist_ok=True)
    # By default the UI is unpacked into Prefect's own package, which may be read-only.
    with_ui = {"PREFECT_SERVER_UI_API_URL": "/api", "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui")}
    environment = (with_ui if full else _EMBEDDED_DEFAULTS) | dict(os.environ) | _REQUIRED_ENVIRONMENT
    arguments = [str(port), "full"] if full else [str(port)]
    with (
        (home / "tailwatch-server.log").open("w+b") if full else tempfile.TemporaryFile() as log,
        ExitStack() as stack,
    ):
        # Two servers that create Prefect's database at the same moment break each other.
        with FileLock(home / "tailwatch-start.lock"):
            # Ctrl-C leaves the server up, to record the interrupted run.
            server = start_child("tailwatch.flows.embedded", arguments, stderr=log, env=environment)
            stack.enter_context(server)
            stack.callback(server.kill)
            assert server.stdout
            reply = server.stdout.readline().decode().strip()
            if reply and not reply.isdigit():
                raise PortTaken(reply)
            meanwhile()
            # The port listens from the start, so this is answered the moment the server is ready.
            ready = reply and _is_healthy(int(reply), STARTUP_TIMEOUT_SECONDS)
        if not ready:
            log.seek(0)
            last_line = log.read().decode(errors="replace").strip().splitlines()[-1:]
            raise TailwatchError(
                f"The local Prefect server did not start. {''.join(last_line)}\n"
                f"Its database is in {home}; set PREFECT_HOME to an empty folder to use a new one."
            )
        yield int(reply)


def _is_healthy(port: int, timeout: float = ANSWER_TIMEOUT_SECONDS) -> bool:
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=timeout)
    try:
        connection.request("GET", "/api/health", headers={"Connection": "close"})
        return connection.getresponse().status == http.HTTPStatus.OK
    except (OSError, http.client.HTTPException):
        return False
    finally:
        connection.close()


@contextmanager
def _full_server(home: Path, wanted_port: int | None, meanwhile: Callable[[], object]) -> Iterator[int]:
    """Run a local server with scheduler and UI on `wanted_port`, or else on 4200 or any free port."""
    with ExitStack() as stack:
        try:
            first = DEFAULT_PORT if wanted_port is None else wanted_port
            port = stack.enter_context(_local_server(home, first, meanwhile, full=True))
        except PortTaken as error:
            if wanted_port is not None:
                raise InputError(
                    f"Port {wanted_port} cannot be used: {error}.\n"
                    "Choose another with --port. If a Prefect server has it, set PREFECT_API_URL to use that."
                ) from None
            logger.warning("Port %d is taken, so the server gets another.", DEFAULT_PORT)
            port = stack.enter_context(_local_server(home, 0, meanwhile, full=True))
        yield port


@contextmanager
def _using(port: int) -> Iterator[None]:
    """Point Prefect at the local server on `port`, and flush its logs and events at the end of the block."""
    from prefect.settings import PREFECT_API_URL, PREFECT_CLIENT_MAX_RETRIES, temporary_settings

    defaults = {PREFECT_CLIENT_MAX_RETRIES: LOCAL_RETRIES}
    url = f"http://127.0.0.1:{port}/api"
    with temporary_settings({PREFECT_API_URL: url}, set_defaults=defaults), _connected():
        try:
            yield
        finally:
            _flush_logs_and_events()


@contextmanager
def _connected() -> Iterator[None]:
    """Check that the server in Prefect's settings answers, and raise TailwatchError if the block loses it."""
    import httpx
    from prefect.settings import get_current_settings

    try:
        with reaching_directly(str(get_current_settings().api.url)):
            _check_reachable()
            with _brief_event_retries():
                yield
    except httpx.TransportError as error:
        raise TailwatchError(
            f"The Prefect server was lost ({type(error).__name__}). What was committed is kept.\n"
            "Run the command again: it does only what is missing."
        ) from None


@contextmanager
def _brief_event_retries() -> Iterator[None]:
    """Limit how often Prefect reconnects to send an event, for the length of the block.

    By default it waits 8 seconds an event for a lost server, even at exit. If the server returns, the events
    are still sent again.
    """
    from prefect.events.clients import PrefectEventsClient
    from prefect.events.worker import EventsWorker, emit_events_to_cloud
    from prefect.settings import get_current_settings

    if not emit_events_to_cloud():
        url = get_current_settings().api.url
        EventsWorker.set_client_override(
            PrefectEventsClient, api_url=url, reconnection_attempts=LOCAL_RETRIES
        )
    try:
        yield
    finally:
        EventsWorker.set_client_override(None)


def _check_reachable() -> None:
    """Raise an error with a remedy unless the Prefect server answers and accepts this client.

    The health check would not do, since it needs no password.
    """
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        try:
            client.hello()
            return
        except Exception as error:
            kind = type(error).__name__
            status = getattr(getattr(error, "response", None), "status_code", None)
    if status in (401, 403):
        raise InputError(
            f"The Prefect server refused access (HTTP {status}).\nSet PREFECT_API_AUTH_STRING to its "
            "user:password or, for Prefect Cloud, PREFECT_API_KEY to a key that has not expired."
        )
    raise TailwatchError(
        f"The configured Prefect server does not answer ({f'HTTP {status}' if status else kind}).\n"
        "Start it, or unset PREFECT_API_URL to use the embedded one. Behind a proxy, try NO_PROXY."
    )


def _flush_logs_and_events() -> None:
    """Send Prefect's queued logs and events now, or it would try at exit, when the server is gone."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=10)
    EventsWorker.drain_all(timeout=10)
