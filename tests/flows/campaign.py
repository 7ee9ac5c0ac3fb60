"""Faults injected into a real `tailwatch backfill` process, and what must hold after each.

The tests run a few cases; `python -m benchmarks.faults` runs hundreds.
"""

import os
import select
import shutil
import signal
import socket
import socketserver
import threading
import time
from contextlib import contextmanager, nullcontext, suppress
from unittest.mock import patch
from urllib.parse import urlsplit

import duckdb
from pandas.testing import assert_frame_equal

from tailwatch.application.runs import Run
from tailwatch.warehouse import Warehouse
from tests.projects import Project, tailwatch
from tests.warehouse import faults

BACKFILL = ("backfill", "--from", "2021-07-07", "--to", "2021-07-09")
VIEWS = ("outcomes", "contributions", "marginals", "returns")
EARLIER_DAYS, DAYS = 1, 3


@contextmanager
def committing_each_day():
    with (
        patch("tailwatch.forecast.backfill_chunks.CHUNK_SECONDS", 0),
        patch("tailwatch.flows.backfill.COMMIT_EVERY_SECONDS", 0),
    ):
        yield


def backfill_in_child(project, api_url, fault, step, started):
    from prefect.settings import PREFECT_API_URL, PREFECT_CLIENT_MAX_RETRIES, temporary_settings

    def announce(run, after=Run.__post_init__):
        after(run)
        started.set()

    with (
        temporary_settings({PREFECT_API_URL: api_url, PREFECT_CLIENT_MAX_RETRIES: 1}),
        committing_each_day(),
        patch.object(Run, "__post_init__", announce),
        faults.at_step(project.results, step, fault) if fault else nullcontext(),
    ):
        signal.signal(signal.SIGINT, signal.default_int_handler)
        outcome = tailwatch(*BACKFILL, "-c", project.config)
    (project.folder / "stderr.txt").write_text(outcome.err)
    os._exit(outcome.code)


class Relay(socketserver.ThreadingTCPServer):
    """Stands in front of the Prefect server on loopback, so that one client can lose it."""

    daemon_threads = True

    def __init__(self, api_url):
        super().__init__(("127.0.0.1", 0), None)
        self.target = ("127.0.0.1", urlsplit(api_url).port)
        self.url = f"http://127.0.0.1:{self.server_address[1]}/api"
        self.lost = threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def finish_request(self, client, _):
        with suppress(OSError), socket.create_connection(self.target) as server:
            while not self.lost.is_set():
                for source in select.select([client, server], [], [], 0.02)[0]:
                    if not (data := source.recv(65536)):
                        return
                    (server if source is client else client).sendall(data)

    def lose(self):
        self.lost.set()
        self.shutdown()
        self.server_close()


class Campaign:
    """Each case starts from a warehouse with one earlier day, and must end equal to an undisturbed one."""

    def __init__(self, folder, api_url):
        self.base = Project(folder, api_url)
        self.base.edit("horizons = [1, 5]\nconfidence = [0.95, 0.99]", "horizons = [1]\nconfidence = [0.6]")
        self.base.run("run", "--as-of", "2021-07-06").ok()
        self.earlier = self.base.sql("FROM history.risk ORDER BY ALL")
        undisturbed, began = self._fresh("undisturbed"), time.monotonic()
        with committing_each_day(), faults.recording(undisturbed.results) as steps:
            undisturbed.run(*BACKFILL).ok()
        self.steps, self.seconds = steps, time.monotonic() - began
        self.expected = {view: undisturbed.view(view) for view in VIEWS}

    def run(self, kind, when):
        """`when` is a step for "kill at step" and "full disk", or else a share of the run."""
        project = self._fresh("case")
        fault = {"kill at step": faults.kill, "full disk": faults.full_disk}.get(kind)
        relay = Relay(project.api_url) if kind == "lost server" else None
        started = faults.PROCESSES.Event()
        arguments = (project, relay.url if relay else project.api_url, fault, when, started)
        children = [faults.start(backfill_in_child, *arguments) for _ in range(1 + (kind == "two writers"))]
        assert started.wait(300)
        if not fault:
            self._read_for(project, when * self.seconds)
        if relay:
            relay.lose()
        elif kind in ("kill at random", "interrupt"):
            with suppress(ProcessLookupError):
                os.kill(children[0].pid, signal.SIGINT if kind == "interrupt" else signal.SIGKILL)
        give_up_at = time.monotonic() + 180
        while any(child.is_alive() for child in children) and time.monotonic() < give_up_at:
            self._read_for(project, 0.2)
        codes = [faults.exit_code(child, 1) for child in children]
        if kind == "two writers":
            assert codes == [0, 0]
        if kind == "full disk" and codes[0]:
            assert "No space left" in (project.folder / "stderr.txt").read_text()
        self._check_and_resume(project)
        return codes[0]

    def _fresh(self, name):
        shutil.rmtree(self.base.folder / name, ignore_errors=True)
        project = self.base.another(name)
        shutil.copytree(self.base.results, project.results)
        project.sql("SELECT 1")  # points risk.duckdb at the copy
        return project

    def _read_for(self, project, seconds):
        """As a plain client would, seeing whole commits only."""
        until = time.monotonic() + seconds
        tables = ("forecasts", "positions", "latest.risk", "latest.marginals")
        query = "SELECT " + ", ".join(f"(SELECT count(*) FROM {table})" for table in tables)
        while True:
            with duckdb.connect(project.results / "risk.duckdb", read_only=True) as client:
                [(days, *parts)] = client.execute(query).fetchall()
            assert parts == [3 * days, 4 * days, 3 * days]
            time.sleep(min(max(until - time.monotonic(), 0), 0.2))
            if time.monotonic() >= until:
                return

    def _check_and_resume(self, project):
        assert Warehouse(project.results).verify() == []
        done = len(project.sql("FROM forecasts")) - EARLIER_DAYS
        assert f"Made {DAYS - done} forecasts" in project.run(*BACKFILL).ok().out
        every_row = project.sql("FROM history.risk ORDER BY ALL")
        assert len(every_row) == 4 * (EARLIER_DAYS + DAYS)
        assert_frame_equal(every_row[: len(self.earlier)], self.earlier, check_exact=True)
        for view, expected in self.expected.items():
            assert_frame_equal(project.view(view), expected, check_exact=True, obj=view)
