"""What can be imitated of Windows. tests/warehouse/test_open_files.py has files that are in use."""

import ntpath
import os
import subprocess
import sys
from types import SimpleNamespace

import pyarrow as pa
import pytest

from tailwatch.cli import init
from tailwatch.cli.export import writer_for
from tailwatch.system import shell_quoted
from tests.projects import Project

# Loaded by every Python process that the command starts.
NO_POSIX = """
import os, subprocess, sys

for name in ("fork", "forkpty", "sched_getaffinity"):
    if hasattr(os, name):
        delattr(os, name)

def start(self, *arguments, real=subprocess.Popen.__init__, **options):
    assert not options.get("pass_fds") and not options.get("preexec_fn"), "not supported on Windows"
    real(self, *arguments, **options)

def load(name, globals=None, *more, real=__import__, **named):
    # Libraries choose by the platform's name, so only our own code can be denied these.
    if name in ("fcntl", "resource", "pwd") and (globals or {}).get("__name__", "").startswith("tailwatch"):
        raise ModuleNotFoundError(name)
    return real(name, globals, *more, **named)

subprocess.Popen.__init__, sys.modules["builtins"].__import__ = start, load
"""


def test_a_backfill_starts_its_own_server_with_no_fork_in_cp1252_behind_a_dead_proxy(tmp_path, dead_proxy):
    project = Project(tmp_path / "Zürich fund", None)
    project.config.write_text(project.config.read_text().replace("main", '"日本"'), encoding="utf-8")
    (tmp_path / "sitecustomize.py").write_text(NO_POSIX)
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    imitation = {"PYTHONPATH": path, "PYTHONIOENCODING": "cp1252", "PREFECT_HOME": str(tmp_path / "prefect")}

    def run(*arguments):
        command = [sys.executable, "-m", "tailwatch.cli", *arguments]
        done = subprocess.run(
            command, cwd=project.folder, env=os.environ | imitation | dead_proxy, capture_output=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.decode("utf-8").split()

    run("backfill", "--from", "2021-07-12", "--to", "2021-07-13")
    assert run("sql", "SELECT portfolio FROM forecasts", "--format", "csv") == ["portfolio", "日本", "日本"]


@pytest.mark.parametrize(
    "path", [r"C:\Users\me\prices.csv", r"data\new.csv", r"data\prices.csv", r"x\table.csv"]
)
def test_backslashes_between_double_quotes_are_explained(tmp_path, path):
    project = Project(tmp_path, None)
    project.edit("prices.csv", path)
    outcome = project.run("status")
    assert (outcome.code, "between single quotes" in outcome.err) == (2, True)


def test_init_writes_forward_slashes_also_across_drives(tmp_path, monkeypatch):
    monkeypatch.setattr(init, "os", SimpleNamespace(path=ntpath, sep="\\"))
    assert init._relative_path("C:\\fund\\risk", "C:\\fund\\data\\new.csv") in (
        "../data/new.csv",
        "C:/fund/data/new.csv",
    )
    assert init._relative_path("C:\\fund", "D:\\data\\new.csv").endswith("D:/data/new.csv")


@pytest.mark.parametrize(("name", "start"), [("Nestlé", b"\xef\xbb\xbfasset"), ("Nestle", b"asset")])
def test_a_csv_export_tells_excel_of_accents(tmp_path, name, start):
    path = tmp_path / "out.csv"
    writer_for(path)(pa.table({"asset": [*["A"] * 30_000, name]}), path)
    assert path.read_bytes() == start + b"\nA" * 30_000 + f"\n{name}\n".encode()


def test_hints_are_quoted_for_the_systems_shell(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert [shell_quoted(path) for path in (r"C:\risk", r"C:\my fund")] == [r"C:\risk", r'"C:\my fund"']
