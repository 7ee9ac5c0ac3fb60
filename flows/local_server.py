"""Starts a Prefect server on loopback, and lets other commands find the one that `tailwatch serve` keeps."""

import http.client
import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from tailwatch.errors import TailwatchError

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


def listen(port: int) -> socket.socket:
    """Port 0 is any free one. Raises OSError if the port is taken."""
    # asyncio turns Nagle's delay off only on sockets that name their protocol.
    listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(("127.0.0.1", port))
        listener.listen()
    except OSError:
        listener.close()
        raise
    return listener


@contextmanager
def local_server(
    home: Path, listener: socket.socket, full: bool, meanwhile: Callable[[], object] = lambda: None
) -> Iterator[int]:
    """Yields the port once the server answers. It takes over `listener`."""
    home.mkdir(parents=True, exist_ok=True)
    port = listener.getsockname()[1]
    # Two servers that create Prefect's database at the same moment break each other.
    starting = FileLock(home / "tailwatch-start.lock")
    command = [sys.executable, "-P", "-m", "tailwatch.flows.embedded", str(listener.fileno())]
    # By default the UI is unpacked into Prefect's own package, which may be read-only.
    with_ui = {"PREFECT_SERVER_UI_API_URL": "/api", "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui")}
    with (home / "tailwatch-server.log").open("w+b") if full else tempfile.TemporaryFile() as log:
        starting.acquire()
        # In a session of its own, so that Ctrl-C leaves it up to record the interrupted run.
        with listener:
            server = subprocess.Popen(
                [*command, "full"] if full else command,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=(with_ui if full else _EMBEDDED_DEFAULTS) | dict(os.environ) | _REQUIRED,
                pass_fds=[listener.fileno()],
                start_new_session=True,
            )
        try:
            try:
                meanwhile()
                # The port listens from the start, so this is answered the moment the server is ready.
                ready = answers(port, STARTUP_TIMEOUT_SECONDS)
            finally:
                starting.release()
            if not ready:
                log.seek(0)
                last_words = log.read().decode(errors="replace").strip().splitlines()[-1:]
                raise TailwatchError(
                    f"The local Prefect server did not start. {''.join(last_words)}\n"
                    f"Its database is in {home}; set PREFECT_HOME to an empty folder to use a new one."
                )
            yield port
        finally:
            with server:
                server.kill()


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
            port = int(self._port.read_text())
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
        self._port.write_text(str(port))

    def release(self) -> None:
        self._port.unlink(missing_ok=True)
        self._lock.release()
