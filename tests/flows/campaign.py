"""Faults injected into a real `tailwatch backfill` process, and what must hold after each.

The tests run a few cases; `python -m benchmarks.faults` runs many.
"""

import multiprocessing.connection
import os
import select
import shutil
import signal
import socket
import socketserver
import subprocess
import threading
import time
from contextlib import contextmanager, nullcontext, suppress
from unittest.mock import patch
from urllib.parse import urlsplit

import duckdb
import psutil
from pandas.testing import assert_frame_equal

from tailwatch.application.runs import Run
from tailwatch.warehouse import Warehouse
from tests.projects import Project, tailwatch
from tests.warehouse import faults

BACKFILL = ("backfill", "--from", "2021-07-07", "--to", "2021-07-09")
VIEWS = ("outcomes", "contributions", "marginals", "returns")
EARLIER_DAYS, DAYS = 1, 3
READ_EVERY_SECONDS = 1.0


@contextmanager
def committing_each_day():
    with (
        patch("tailwatch.forecast.backfill_chunks.CHUNK_SECONDS", 0),
        patch("tailwatch.flows.backfill.COMMIT_EVERY_SECONDS", 0),
    ):
        yield


@contextmanager
def leaving_free(disk, size):
    """Really fills a small file system of our own, but for `size` bytes."""
    free = shutil.disk_usage(disk).free
    assert free < 2**26
    with (disk / "ballast").open("wb") as ballast:
        os.posix_fallocate(ballast.fileno(), 0, max(free - size, 1))
    try:
        yield
    finally:
        (disk / "ballast").unlink()


def backfill_in_child(project, api_url, fault, step, started, workers):
    """With no `api_url` it starts a server of its own. It notes each process that it starts."""
    from prefect.settings import PREFECT_API_URL, PREFECT_CLIENT_MAX_RETRIES, temporary_settings

    def announce(run, after=Run.__post_init__):
        after(run)
        started.set()

    def note(process, *arguments, start=subprocess.Popen.__init__, **options):
        start(process, *arguments, **options)
        if any(str(part).startswith("tailwatch.") for part in process.args):
            (project.folder / f"{process.pid}.pid").touch()

    with (
        temporary_settings({PREFECT_API_URL: api_url, PREFECT_CLIENT_MAX_RETRIES: 1}),
        patch.object(subprocess.Popen, "__init__", note),
        patch("tailwatch.tasks.process_pool.SECONDS_WORTH_A_PROCESS", 1e-6),
        committing_each_day(),
        patch.object(Run, "__post_init__", announce),
        faults.at_step(project.results, step, fault) if fault else nullcontext(),
    ):
        signal.signal(signal.SIGINT, signal.default_int_handler)
        outcome = tailwatch(*BACKFILL, "--workers", workers, "-c", project.config)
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


def _started_by(project):
    processes = []
    for note in project.folder.glob("*.pid"):
        with suppress(psutil.NoSuchProcess):
            processes.append(psutil.Process(int(note.stem)))
    return processes


def _assert_ended(processes):
    give_up_at = time.monotonic() + 120
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            while process.status() != psutil.STATUS_ZOMBIE:
                assert time.monotonic() < give_up_at, f"{process.cmdline()} was left behind"
                time.sleep(0.05)


class Campaign:
    """Each case starts from a warehouse with one earlier day, and must end equal to an undisturbed one."""

    def __init__(self, folder, api_url, small_disk=None):
        self.small_disk = small_disk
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
        """`when` is a step for "kill at step" and an imitated "full disk", or else a share of the run."""
        really_full = kind == "full disk" and self.small_disk
        project = self._fresh("case", self.small_disk if really_full else None)
        # A commit needs room for a second risk.duckdb, and a little more each time.
        room = (project.results / "risk.duckdb").stat().st_size + 2**19
        with leaving_free(self.small_disk, int(when * room)) if really_full else nullcontext():
            code = self._disturb(project, kind, when, imitated=not really_full)
        _assert_ended(_started_by(project))
        self._check_and_resume(project)
        return code

    def _disturb(self, project, kind, when, imitated):
        fault = {"kill at step": faults.kill, "full disk": faults.full_disk}.get(kind) if imitated else None
        relay = Relay(project.api_url) if kind == "lost server" else None
        started = faults.PROCESSES.Event()
        api_url = relay.url if relay else None if "own server" in kind else project.api_url
        arguments = (project, api_url, fault, when, started, 2 if "worker" in kind else 1)
        children = [faults.start(backfill_in_child, *arguments) for _ in range(1 + (kind == "two writers"))]
        assert started.wait(300)
        give_up_at = time.monotonic() + 180
        while ("worker" in kind or "own server" in kind) and not (others := _started_by(project)):
            assert time.monotonic() < give_up_at
            time.sleep(0.02)
        if not fault:
            self._read_for(project, when * self.seconds)
        if relay:
            relay.lose()
        elif kind == "kill a worker":
            with suppress(psutil.NoSuchProcess):
                others[0].kill()
        elif kind == "interrupt" or (kind.startswith("kill") and not fault):
            with suppress(ProcessLookupError):
                os.kill(children[0].pid, signal.SIGINT if kind == "interrupt" else signal.SIGKILL)
        while any(child.is_alive() for child in children) and time.monotonic() < give_up_at:
            self._read_for(project, 0)
            multiprocessing.connection.wait(
                [child.sentinel for child in children if child.is_alive()], READ_EVERY_SECONDS
            )
        codes = [faults.exit_code(child, 1) for child in children]
        if kind in ("two writers", "kill a worker"):
            assert not any(codes)
        if kind == "full disk" and codes[0]:
            assert "No space left" in (project.folder / "stderr.txt").read_text()
        return codes[0]

    def _fresh(self, name, disk=None):
        shutil.rmtree(self.base.folder / name, ignore_errors=True)
        project = self.base.another(name)
        if disk:
            shutil.rmtree(disk / name, ignore_errors=True)
            project.results.symlink_to(disk / name)
        shutil.copytree(self.base.results, project.results.resolve())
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
            time.sleep(min(max(until - time.monotonic(), 0), READ_EVERY_SECONDS))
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
