"""A Prefect server that lives as long as one command, run as `python -m tailwatch.flows.embedded FD [full]`.

Prefect can start one itself, but only after importing the server into the client as well, and it outlives
a client that is killed. This one starts while the client is still importing, and ends when its standard
input closes, however the client ends. FD is its listening socket; `full` adds the scheduler and the UI.
"""

import gc
import os
import socket
import sys
import threading


def _exit_with_parent() -> None:
    while os.read(sys.stdin.fileno(), 1):
        pass
    os._exit(0)


def main() -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP, int(sys.argv[1]))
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
