import ast
import os
import subprocess
import sys
from zipfile import ZipFile

import jedi
import pytest

from tailwatch.warehouse import Warehouse
from tests.installing import LINKS, ROOT, SOURCE_FOLDERS, build_wheel

pytestmark = pytest.mark.xdist_group("installed")
needs_links = pytest.mark.skipif(
    not (ROOT / "tailwatch" / "flows").is_symlink(), reason="the checkout has no links"
)


def files_in(folder):
    return {p.relative_to(folder) for p in folder.rglob("*") if p.is_file() and "__pycache__" not in p.parts}


def test_the_wheel_holds_every_source_file(installed):
    expected = {path for path in files_in(ROOT / "tailwatch") if f"tailwatch/{path.parts[0]}" not in LINKS}
    for name in SOURCE_FOLDERS[1:]:
        expected |= {name / path for path in files_in(ROOT / name)}
    assert files_in(installed / "tailwatch") == expected


@needs_links
def test_each_top_level_folder_has_its_link():
    links = [
        path
        for path in (*ROOT.iterdir(), *(ROOT / "tailwatch").iterdir())
        if path.is_symlink() and path.name[0] != "."
    ]
    assert {path.relative_to(ROOT).as_posix(): path.readlink().as_posix() for path in links} == LINKS


@needs_links
def test_the_wheel_is_the_same_with_links_as_without(installed, tmp_path):
    def contents(wheel):
        with ZipFile(wheel) as archive:
            return sorted((member.filename, member.CRC) for member in archive.infolist())

    (without,) = installed.parent.glob("*.whl")
    assert contents(build_wheel(tmp_path, links=True)) == contents(without)


@needs_links
def test_an_editor_follows_every_project_import_to_the_checkout(tmp_path, monkeypatch):
    monkeypatch.setattr(jedi.settings, "cache_directory", str(tmp_path))
    flow = ROOT / "flows" / "refresh.py"
    # Nothing but the checkout is on the path, so that an installed copy cannot answer.
    project = jedi.Project(ROOT, sys_path=[])
    script = jedi.Script(path=flow, project=project, environment=jedi.InterpreterEnvironment())
    imports = [node for node in ast.walk(ast.parse(flow.read_bytes())) if isinstance(node, ast.ImportFrom)]
    names = [name for node in imports if node.module.startswith("tailwatch") for name in node.names]
    assert names
    for name in names:
        found = script.goto(name.lineno, name.col_offset, follow_imports=True)
        assert len(found) == 1, name.name
        assert found[0].module_path.resolve() != flow.resolve(), name.name
        assert found[0].module_path.resolve().relative_to(ROOT.resolve()).parts[0] in SOURCE_FOLDERS


def test_the_installed_demo_runs_quietly_with_no_set_up(installed, tmp_path):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    environment |= {"PYTHONPATH": str(installed), "PREFECT_HOME": str(tmp_path / "prefect")}
    command = [sys.executable, installed / "bin" / "tailwatch", "demo", "--from", "2018-12-24"]
    for compiled in installed.rglob("pareto*.nb[ic]"):
        compiled.unlink()
    demo = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert demo.returncode == 0, demo.stderr
    assert "embedded Prefect server" in demo.stderr
    assert list(installed.rglob("pareto*.nbi"))  # so it is the installed copy that ran
    assert "Traceback" not in demo.stderr
    change = Warehouse(tmp_path / "tailwatch-demo" / "results").sql(
        "FROM compare('2018-09-28', '2018-12-31') "
        "WHERE asset IS NULL AND measure = 'var' AND model = 'default'"
    )
    assert len(change)
    assert (change["after"] > change["before"]).all()
