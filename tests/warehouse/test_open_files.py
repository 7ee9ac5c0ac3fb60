"""As on Windows, where a file cannot be renamed or replaced while a program has it open."""

import os
import threading
from datetime import timedelta
from pathlib import Path

import pytest

from tailwatch.errors import WarehouseError
from tests.warehouse.toy import add_day, plain_rows, rows, store_day, toy

DAYS = "SELECT count(*) FROM heads"


@pytest.fixture
def held(monkeypatch):
    """The names of the files that are open."""
    names = set()

    def refusing(real):
        def move(source, target):
            if names & {Path(source).name, Path(target).name}:
                raise PermissionError(13, "Access is denied")
            real(source, target)

        return move

    monkeypatch.setattr(os, "replace", refusing(os.replace))
    monkeypatch.setattr(os, "rename", refusing(os.rename))
    return names


def test_a_commit_waits_for_a_reader_of_the_manifest_or_stores_nothing(tmp_path, held, monkeypatch):
    warehouse = toy(tmp_path)
    store_day(warehouse, 0)
    held.add("manifest.json")
    with warehouse.transaction("brief") as transaction:
        add_day(transaction, 1)
        threading.Timer(0.5, held.clear).start()
    held.add("manifest.json")
    monkeypatch.setattr("tailwatch.system.IN_USE_SECONDS", 0.05)
    with pytest.raises(WarehouseError, match="close any program"):
        store_day(warehouse, 2)
    assert (rows(warehouse, DAYS), warehouse.verify()) == ([(2,)], [])


def test_an_open_database_lags_with_one_warning_and_keeps_its_files(tmp_path, held, monkeypatch, caplog):
    monkeypatch.setattr("tailwatch.system.IN_USE_SECONDS", 0.05)
    warehouse = toy(tmp_path, grace=timedelta(0))
    store_day(warehouse, 0)
    held.add("risk.duckdb")
    store_day(warehouse, 1)
    warehouse.compact()
    assert (rows(warehouse, DAYS), rows(warehouse, DAYS), plain_rows(tmp_path, DAYS)) == (
        [(2,)],
        [(2,)],
        [(1,)],
    )
    assert ["Close any program" in message for message in caplog.messages] == [True]
    held.clear()
    assert (warehouse.verify(), plain_rows(tmp_path, DAYS)) == ([], [(2,)])
