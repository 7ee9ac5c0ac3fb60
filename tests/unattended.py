"""What tests of unattended runs share: a receiver of alerts on loopback, and a scheduled time."""

import json
import threading
from contextlib import contextmanager
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

SECRET = "s3cr3t-t0ken"


def schedule_for(monkeypatch, moment):
    from prefect.runtime import flow_run

    monkeypatch.setitem(flow_run.FIELDS, "scheduled_start_time", lambda: datetime.fromisoformat(moment))


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status = self.server.answer(body)
        self.server.attempts += 1
        if status == 200:
            self.server.received.append(body | {"key": self.headers["Idempotency-Key"], "path": self.path})
        self.send_response(status)
        self.send_header("Location", self.path)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def receiving():
    """A server that keeps the JSON that it accepts. Replace `answer` to make it refuse."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.received, server.attempts, server.answer = [], 0, lambda body: 200
        server.url = f"http://127.0.0.1:{server.server_port}/{SECRET}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
