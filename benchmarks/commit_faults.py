"""Faults in a process that only commits: a tenth of the cost of a whole command, so that many can be tried.

It makes the very commits that a real backfill made on a released warehouse. Each case goes on from what the
last one left, so repairs are disturbed too. Rows are checked from the files, with none of Tailwatch's code.
"""

import hashlib
import json
import os
import pickle
import shutil
import signal
import time
from collections import Counter
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import duckdb
import pyarrow.parquet as pq

from tailwatch.errors import WarehouseError
from tailwatch.warehouse import Warehouse, snapshot
from tailwatch.warehouse.tables.registry import CATALOG
from tests.flows.campaign import committing_each_day, leaving_free
from tests.installing import ROOT
from tests.warehouse import faults

RELEASED = ROOT / "tests" / "fixtures" / "format-1"
BACKFILL = ("backfill", "--from", "2021-06-17", "--to", "2021-06-30")
COUNTED = ("forecasts", "positions", "risk", "runs")
REFUSED, NOTHING_LEFT = 1, 3


def commit_next(results, recorded, first_id, count, step=None, fault=None, cpu_seconds=0.0):
    """In a child. Each commit that returns is noted, and must then never be lost."""
    commits, warehouse = pickle.loads(recorded.read_bytes()), Warehouse(results)
    # By CPU time, so that a busy machine moves no fault. The signal ends the process at once, as a kill does.
    signal.setitimer(signal.ITIMER_PROF, cpu_seconds)
    with faults.at_step(results, step, fault) if fault else nullcontext():
        try:
            for _ in range(count):
                with warehouse.transaction("replayed") as writing:
                    if (done := writing.commit_id - first_id) == len(commits):
                        os._exit(NOTHING_LEFT)
                    for name, rows in commits[done].items():
                        writing.add(
                            name, rows.select([column.name for column in CATALOG.table(name).columns])
                        )
                recorded.with_name(f"returned-{done + 1}").touch()
        except WarehouseError as error:
            assert "No space left" in str(error), error
            os._exit(REFUSED)
    os._exit(0)


def digests(rows):
    """A count of each row. NULL is left out, since a merge gives old rows new columns."""
    kept = ({k: v for k, v in row.items() if v is not None and k != "run_id"} for row in rows.to_pylist())
    return Counter(hash(repr(sorted(row.items()))) for row in kept)


class CommitCampaign:
    """`disk` is the folder to work in. Unless it is `small`, a full disk is imitated."""

    def __init__(self, project, disk, small, rng):
        self.results, self.recorded = disk / "results", project.folder / "commits.pickle"
        self.small, self.rng, self.files = small, rng, {}
        shutil.copytree(RELEASED, project.results)
        self.first_id, released = self._stored(project.results)
        commits = []

        def record(layout, catalog, before, rows, connection, real=snapshot.commit):
            commits.append(dict(rows))
            real(layout, catalog, before, rows, connection)

        with committing_each_day(), patch.object(snapshot, "commit", record):
            project.run(*BACKFILL).ok()
        self.recorded.write_bytes(pickle.dumps(commits))
        self.states = [released]
        for rows in commits:
            added = {name: self.states[-1].get(name, Counter()) + digests(new) for name, new in rows.items()}
            self.states.append(self.states[-1] | added)
        assert self._stored(project.results)[1] == self.states[-1]

        # The file of views that an earlier release left: its tables, and none of today's views.
        tables = tuple(table for table in CATALOG.tables if table.name in released)
        self.as_released = shutil.copytree(RELEASED, project.folder / "released")
        shutil.copytree(RELEASED, self.results)
        Warehouse(self.results, replace(CATALOG, tables=tables, views=(), macros=())).sql("SELECT 1")
        shutil.copytree(self.results, self.as_released, dirs_exist_ok=True)
        self.upgrade, self.commit = self._measure(commits[0]), self._measure(commits[1])
        self.done = 2

    def run(self, kind):
        """True if the fault struck."""
        upgrade = "upgrade" in kind
        if self.done > (0 if upgrade else len(self.states) - 3):
            self.start_again()
        if self.done == 0 and not upgrade:
            assert self._child(1) == 0
        steps, seconds = self.upgrade if upgrade else self.commit
        step = int(self.rng.integers(1, steps + 1))
        if "at a step" in kind:
            struck = self._child(1, step, faults.kill) == -signal.SIGKILL
        elif "at random" in kind:
            struck = self._child(1, cpu_seconds=self.rng.uniform(0.001, seconds)) == -signal.SIGPROF
        elif "two writers" in kind:
            writers = [self._start(1, step, faults.kill), self._start(1)]
            killed, other = map(faults.exit_code, writers)
            assert (killed in (0, -signal.SIGKILL), other) == (True, 0)
            struck = killed != 0
        elif self.small:
            # Most files are small and the last is large, so the room is drawn evenly in its logarithm.
            most = (self.results / "risk.duckdb").stat().st_size + 2**18
            with leaving_free(self.results.parent, int(1024 * (most / 1024) ** self.rng.random())):
                struck = self._child(1) == REFUSED
        else:
            struck = self._child(1, step, faults.full_disk) == REFUSED
        self._check()
        return struck

    def start_again(self):
        """Once the next opener has tidied up, no stray file may remain."""
        assert Warehouse(self.results).verify() == []
        self._check(published=True)
        shutil.rmtree(self.results)
        shutil.copytree(self.as_released, self.results)
        for note in self.recorded.parent.glob("returned-*"):
            note.unlink()
        self.done = 0

    def _start(self, *arguments, cpu_seconds=0.0):
        count, step, fault = (*arguments, None, None)[:3]
        return faults.start(
            commit_next, self.results, self.recorded, self.first_id, count, step, fault, cpu_seconds
        )

    def _child(self, *arguments, **options):
        code = faults.exit_code(self._start(*arguments, **options))
        assert code in (0, REFUSED, -signal.SIGKILL, -signal.SIGPROF), code
        return code

    def _measure(self, commit):
        began = time.process_time()
        with faults.recording(self.results) as steps, Warehouse(self.results).transaction("r") as writing:
            for name, rows in commit.items():
                writing.add(name, rows.select([column.name for column in CATALOG.table(name).columns]))
        return len(steps), time.process_time() - began

    def _stored(self, results):
        manifest, tables = json.loads((results / "manifest.json").read_bytes()), {}
        for name, table in manifest["tables"].items():
            tables[name] = Counter()
            for file in table["files"]:
                path = Path(results, "data", name, file["name"])
                assert hashlib.sha256(path.read_bytes()).hexdigest() == file["sha256"], f"{path} is torn"
                if file["sha256"] not in self.files:
                    self.files[file["sha256"]] = digests(pq.read_table(path))
                tables[name].update(self.files[file["sha256"]])
        return manifest["commit_id"], tables

    def _check(self, published=False):
        commit_id, tables = self._stored(self.results)
        returned = [int(note.name.split("-")[1]) for note in self.recorded.parent.glob("returned-*")]
        assert commit_id - self.first_id >= max([self.done, *returned]), "a commit was lost"
        self.done = commit_id - self.first_id
        assert tables == self.states[self.done], "rows were lost, doubled or changed"
        # Another client may be behind until the next command, but sees whole commits only.
        query = "SELECT " + ", ".join(f"(SELECT count(*) FROM history.{name})" for name in COUNTED)
        with duckdb.connect(self.results / "risk.duckdb", read_only=True) as client:
            [seen] = client.execute(query).fetchall()
        states = self.states[self.done if published else 0 : self.done + 1]
        assert seen in [tuple(state[name].total() for name in COUNTED) for state in states]
