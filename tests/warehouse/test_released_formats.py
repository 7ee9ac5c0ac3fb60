"""A warehouse of each released format must open, whole, in this release."""

import json
import shutil

import pytest

from tailwatch.warehouse import Warehouse
from tests.fixtures.make_warehouse import digest_of
from tests.installing import ROOT


@pytest.mark.parametrize("name", ["format-1"])
def test_it_opens_whole_and_takes_a_new_run(project, name):
    fixture = ROOT / "tests" / "fixtures" / name
    expected = json.loads(fixture.with_suffix(".json").read_text())
    warehouse = Warehouse(shutil.copytree(fixture, project.results))
    assert warehouse.verify() == []
    with warehouse.snapshot() as snapshot:
        for table, (columns, *digest) in expected["tables"].items():
            assert digest_of(snapshot, table, columns.split()) == digest, table
        for view, (columns, rows) in expected["views"].items():
            selected = ", ".join(f'"{column}"' for column in columns.split())
            assert len(snapshot.sql(f"SELECT {selected} FROM {view}")) == rows, view

    project.run("report").ok()
    project.run("run", "--as-of", "2021-06-30").ok()
    assert len(project.view("forecasts")) == expected["views"]["forecasts"][1] + 1
    project.run("verify").ok()
