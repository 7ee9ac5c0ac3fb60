import os
import subprocess
import sys

import pytest

from tailwatch.warehouse import Warehouse
from tests.installing import ROOT, SOURCE_FOLDERS

pytestmark = pytest.mark.xdist_group("installed")


def files_in(folder):
    return {p.relative_to(folder) for p in folder.rglob("*") if p.is_file() and "__pycache__" not in p.parts}


def test_the_wheel_holds_every_source_file(installed):
    expected = files_in(ROOT / "core")
    for name in SOURCE_FOLDERS[1:]:
        expected |= {name / path for path in files_in(ROOT / name)}
    assert files_in(installed / "tailwatch") == expected


def test_the_installed_demo_runs_quietly_with_no_set_up(installed, tmp_path):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    environment |= {"PYTHONPATH": str(installed), "PREFECT_HOME": str(tmp_path / "prefect")}
    command = [sys.executable, installed / "bin" / "tailwatch", "demo"]
    demo = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert demo.returncode == 0, demo.stderr
    assert "embedded Prefect server" in demo.stderr
    assert list(installed.rglob("garch_kernel*.nbi"))  # so it is the installed copy that ran
    assert "Traceback" not in demo.stderr
    change = Warehouse(tmp_path / "tailwatch-demo" / "results").sql(
        "FROM compare('2008-08-29', '2008-12-31') "
        "WHERE asset IS NULL AND measure = 'var' AND model = 'default'"
    )
    assert (change["after"] > 1.5 * change["before"]).tolist() == [True] * 6
