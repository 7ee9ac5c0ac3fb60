"""This module runs a Prefect server as a child process: `python -m tailwatch.flows.embedded PORT [full]`.

Prefect can start one itself, but only after importing the server into the client as well, and that one
outlives a client that is killed. This one starts while the client is still importing, and ends when its
standard input closes, however the client ends. It first writes one line to its parent: the port that it
listens on, or why it cannot. `full` adds the scheduler and the UI.
"""

import gc
import os
import socket
import sys
import threading
from typing import BinaryIO

from tailwatch.system import parent_pipes


def listen(port: int) -> socket.socket:
    """Return a socket that listens on a loopback port (0 for any), or raise OSError if it is taken."""
    # asyncio turns Nagle's delay off only on sockets that name their protocol.
    descriptor = socket.create_server(("127.0.0.1", port)).detach()
    return socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP, descriptor)


def _exit_with_parent(from_parent: BinaryIO) -> None:
    try:
        while os.read(from_parent.fileno(), 1):
            pass
    finally:
        os._exit(0)


def main() -> None:
    from_parent, to_parent = parent_pipes()
    threading.Thread(target=_exit_with_parent, args=[from_parent], daemon=True).start()
    with to_parent:
        try:
            listener = listen(int(sys.argv[1]))
        except OSError as error:
            to_parent.write(f"{str(error.strerror).partition(' (while')[0]}\n".encode())
            return
        to_parent.write(b"%d\n" % listener.getsockname()[1])
    # Starting builds millions of lasting objects, which the collector would search again and again.
    gc.disable()
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral="full" not in sys.argv)
    gc.freeze()
    gc.enable()
    uvicorn.Server(uvicorn.Config(app, log_level="error", timeout_keep_alive=600)).run(sockets=[listener])


if __name__ == "__main__":
    main()
