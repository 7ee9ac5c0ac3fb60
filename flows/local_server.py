"""Starts a Prefect server on loopback, and lets other commands find the one that `tailwatch serve` keeps."""

import http.client
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from tailwatch.errors import TailwatchError
from tailwatch.system import start_child

STARTUP_TIMEOUT_SECONDS = 300
ANSWER_TIMEOUT_SECONDS = 10

_REQUIRED = {"PREFECT_SERVER_API_BASE_PATH": "/api"}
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


def api_url(port: int) -> str:
    return f"http://127.0.0.1:{port}/api"


class PortTaken(TailwatchError):
    """With the system's reason as its message."""


@contextmanager
def local_server(
    home: Path, port: int, full: bool, meanwhile: Callable[[], object] = lambda: None
) -> Iterator[int]:
    """Yields the port once the server answers. Port 0 is any free one."""
    home.mkdir(parents=True, exist_ok=True)
    # By default the UI is unpacked into Prefect's own package, which may be read-only.
    with_ui = {"PREFECT_SERVER_UI_API_URL": "/api", "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui")}
    environment = (with_ui if full else _EMBEDDED_DEFAULTS) | dict(os.environ) | _REQUIRED
    arguments = [str(port), "full"] if full else [str(port)]
    with (
        (home / "tailwatch-server.log").open("w+b") if full else tempfile.TemporaryFile() as log,
        ExitStack() as stack,
    ):
        # Two servers that create Prefect's database at the same moment break each other.
        with FileLock(home / "tailwatch-start.lock"):
            # Ctrl-C leaves it up, to record the interrupted run.
            server = start_child("tailwatch.flows.embedded", arguments, stderr=log, env=environment)
            stack.enter_context(server)
            stack.callback(server.kill)
            assert server.stdout
            said = server.stdout.readline().decode().strip()
            if said and not said.isdigit():
                raise PortTaken(said)
            meanwhile()
            # The port listens from the start, so this is answered the moment the server is ready.
            ready = said and answers(int(said), STARTUP_TIMEOUT_SECONDS)
        if not ready:
            log.seek(0)
            last_words = log.read().decode(errors="replace").strip().splitlines()[-1:]
            raise TailwatchError(
                f"The local Prefect server did not start. {''.join(last_words)}\n"
                f"Its database is in {home}; set PREFECT_HOME to an empty folder to use a new one."
            )
        yield int(said)


def answers(port: int, timeout: float = ANSWER_TIMEOUT_SECONDS) -> bool:
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=timeout)
    try:
        connection.request("GET", "/api/health", headers={"Connection": "close"})
        return connection.getresponse().status == http.HTTPStatus.OK
    except (OSError, http.client.HTTPException):
        return False
    finally:
        connection.close()


class ServerRecord:
    """The port of the kept server. It counts only while its keeper holds the lock, which ends with it."""

    def __init__(self, home: Path) -> None:
        self._port = home / "tailwatch-server.port"
        self._lock = FileLock(home / "tailwatch-server.lock", timeout=0)

    def find(self) -> int | None:
        if not self._port.exists():
            return None
        with suppress(Timeout), self._lock:
            return None
        with suppress(OSError, ValueError):
            port = int(self._port.read_bytes())
            return port if answers(port) else None
        return None

    def claim(self) -> bool:
        """Become the keeper, unless there is one."""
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
