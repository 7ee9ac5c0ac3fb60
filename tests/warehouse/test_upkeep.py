import json
import shutil
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from tailwatch.errors import InputError, WarehouseError
from tailwatch.warehouse import Warehouse, upkeep
from tailwatch.warehouse.manifest import DataFile
from tailwatch.warehouse.schema import Column
from tests.warehouse import faults
from tests.warehouse.toy import CATALOG, DAY, HEADS, NOTES, contents, day, plain_rows, rows, store_day, toy

TOTAL = "SELECT sum(value) FROM heads"


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    folder = tmp_path_factory.mktemp("template")
    for number in range(2):
        store_day(toy(folder), number)
    return folder


@pytest.fixture
def folder(template, tmp_path):
    return shutil.copytree(template, tmp_path / "results")


def head_files(folder):
    return sorted((folder / "data" / "heads").iterdir())


def sweep(folder):
    warehouse = toy(folder, grace=timedelta(0))
    for _ in range(2):  # The first may be spent on a repair.
        with warehouse.transaction("sweep"):
            pass


def with_heads(*columns, tables=()):
    return replace(CATALOG, tables=(replace(HEADS, columns=columns), *tables), views=(), macros=())


@pytest.mark.parametrize("name", ['it\'s a "fund" é', "r*[a]?{b,c}", "value=1/day=2"])
def test_a_moved_warehouse_works_under_any_name(folder, name):
    shutil.copytree(folder, folder.with_name("rXaY{b,c}"))  # What the name would match as a pattern.
    moved = folder.parent / name
    moved.parent.mkdir(exist_ok=True)
    folder.rename(moved)
    assert rows(toy(moved), TOTAL) == plain_rows(moved, TOTAL) == [(6.0,)]
    toy(moved).compact()
    assert plain_rows(moved, TOTAL) == [(6.0,)]


def test_a_copy_leaves_the_original_alone(folder, tmp_path):
    toy(folder).compact()
    before = contents(folder)
    copy = shutil.copytree(folder, tmp_path / "copy")
    store_day(toy(copy), 2)
    sweep(copy)
    assert contents(folder) == before
    shutil.rmtree(folder)
    assert plain_rows(copy, TOTAL) == [(9.0,)]


def test_a_copy_that_cannot_be_written_to_can_be_read(folder):
    with faults.before_each_step(folder, lambda *_: faults.full_disk()):
        assert rows(toy(folder), TOTAL) == [(6.0,)]


def test_a_file_is_not_a_warehouse(folder):
    with pytest.raises(InputError, match="must be a folder"):
        store_day(toy(folder / "risk.duckdb"), 0)


def test_a_damaged_database_is_rebuilt(folder):
    assert toy(folder).verify() == []
    (folder / "risk.duckdb").unlink()
    (folder / "risk.duckdb").write_text("junk")
    (folder / "risk.duckdb.wal").write_text("junk")
    assert rows(toy(folder), TOTAL) == plain_rows(folder, TOTAL) == [(6.0,)]
    assert (folder / "risk.duckdb").stat().st_mode & 0o222 == 0


def test_the_database_keeps_the_storage_version_of_duckdb_1(template):
    assert int.from_bytes((template / "risk.duckdb").read_bytes()[12:20], "little") == 64


@pytest.mark.parametrize(
    "spoil, message",
    [
        (lambda path: path.write_text(json.dumps({"format_version": 2})), "format 2.*Upgrade"),
        (lambda path: path.write_text(path.read_text()[:100]), "is damaged"),
        (lambda path: path.write_text(path.read_text().replace('"rows": 1', '"rows": 2')), "is damaged"),
        (lambda path: path.unlink(), "is missing"),
    ],
)
def test_an_unusable_manifest_is_refused_and_nothing_is_touched(folder, spoil, message):
    warehouse = toy(folder, grace=timedelta(0))
    spoil(folder / "manifest.json")
    before = contents(folder)
    for action in (lambda: warehouse.sql(TOTAL), lambda: store_day(warehouse, 2), warehouse.compact):
        with pytest.raises(WarehouseError, match=message):
            action()
    assert len(warehouse.verify()) == 1
    assert contents(folder) == before
    shutil.copy(folder / "manifest.spare.json", folder / "manifest.json")
    assert rows(warehouse, TOTAL) == [(6.0,)]


def test_data_without_any_manifest_is_not_taken_for_a_new_warehouse(folder):
    for path in folder.glob("manifest*"):
        path.unlink()
    with pytest.raises(WarehouseError, match="is missing"):
        store_day(toy(folder), 2)


def test_an_older_manifest_never_causes_deletion(folder):
    old = (folder / "manifest.json").read_bytes()
    toy(folder).compact()
    store_day(toy(folder), 2)
    files = head_files(folder)
    (folder / "manifest.json").write_bytes(old)
    sweep(folder)
    assert head_files(folder) == files
    assert sum("not in the manifest" in problem for problem in toy(folder).verify()) == 4


@pytest.mark.parametrize(
    "spoil, message",
    [
        (lambda path: path.unlink(), "is missing"),
        (lambda path: path.write_bytes(b"PAR1"), "has 4 bytes"),
        (lambda path: path.write_bytes(path.read_bytes()[:-1] + b"?"), "does not match its checksum"),
    ],
)
def test_a_damaged_file_is_named_and_never_merged(folder, spoil, message):
    path = head_files(folder)[0]
    spoil(path)
    [problem] = toy(folder).verify()
    assert f"{path} {message}" in problem
    for action in (lambda: toy(folder).sql(TOTAL), toy(folder).compact):
        with pytest.raises(WarehouseError, match=message):
            action()


def test_a_failed_merge_does_not_stop_a_commit(folder, monkeypatch, caplog):
    monkeypatch.setattr(upkeep, "FILES_PER_TIER", 2)
    path = head_files(folder)[1]
    path.write_bytes(path.read_bytes().replace(b"run-1", b"run-X"))
    store_day(toy(folder), 2)
    assert "heads was not compacted" in caplog.text
    assert toy(folder).commit_id == 3
    assert toy(folder).verify() == [f"{path} does not match its checksum."]


def test_releases_with_more_and_fewer_columns_share_a_warehouse(folder):
    before = contents(folder / "data")
    extra = Column("extra", "text", "New.", nullable=True)
    newer = Warehouse(folder, with_heads(extra, *HEADS.columns, tables=[replace(NOTES, name="novel")]))
    query = "SELECT extra, (SELECT count(*) FROM novel) FROM heads ORDER BY day"
    assert rows(newer, "SELECT count(extra) FROM heads") == [(0,)]
    assert plain_rows(folder, query) == [(None, 0)] * 2
    assert contents(folder / "data") == before
    with newer.transaction("newer") as transaction:
        transaction.add("heads", pd.DataFrame({"day": [day(2)], "value": 1.0, "extra": "kept"}))
        transaction.add("novel", pd.DataFrame({"day": [day(2)], "value": 1.0}))
    store_day(toy(folder), 3)
    toy(folder).compact()
    sweep(folder)
    assert sum("unknown to this release" in problem for problem in toy(folder).verify()) == 2
    assert newer.sql(query).fillna("").to_numpy().tolist() == [["", 1], ["", 1], ["kept", 1], ["", 1]]


def test_a_changed_type_is_refused(folder):
    warehouse = Warehouse(folder, with_heads(DAY, Column("value", "int", "")))
    with pytest.raises(WarehouseError, match=r"heads\.value is stored as float"):
        warehouse.sql(TOTAL)


def test_replaced_files_go_after_the_grace_period(folder):
    toy(folder).compact()
    assert toy(folder).verify() == []
    assert len(head_files(folder)) == 3
    sweep(folder)
    assert len(head_files(folder)) == 1
    assert plain_rows(folder, TOTAL) == [(6.0,)]


def test_merged_row_groups_do_not_overlap(tmp_path):
    for remainder in range(2):
        with toy(tmp_path).transaction("run") as transaction:
            transaction.add("kinds", pd.DataFrame({"id": np.arange(remainder, 100_000, 2)[::-1]}))
    toy(tmp_path).compact()
    metadata = pq.read_metadata(max((tmp_path / "data" / "kinds").iterdir()))
    groups = [metadata.row_group(i).column(0).statistics for i in range(metadata.num_row_groups)]
    assert len(groups) > 2
    assert [group.min for group in groups] == [0, *(group.max + 1 for group in groups[:-1])]


def test_tiers_bound_the_file_count_and_the_rewriting():
    files, rewritten, most = [], 0, 0
    for number in range(1000):
        for group in upkeep.full_tiers(files):
            size = sum(file.size for file in group)
            files = [*(file for file in files if file not in group), replace(group[0], size=size)]
            rewritten += size
        files.append(DataFile(str(number), 1, 10_000, 1, ""))
        most = max(most, len(files))
    assert most <= 3 * upkeep.FILES_PER_TIER
    assert rewritten <= 4 * 1000 * 10_000
