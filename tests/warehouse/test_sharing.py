import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from tailwatch.errors import WarehouseError
from tailwatch.warehouse import disk
from tests.warehouse import faults
from tests.warehouse.toy import add_day, plain_client, plain_rows, rows, store_day, toy

COUNTS = "SELECT (SELECT count(*) FROM heads), (SELECT count(*) FROM lines)"


def append_days(warehouse, count):
    """Each day's number comes from what is stored, so a lost update would show as a repeated day."""
    for _ in range(count):
        with warehouse.transaction("append") as transaction:
            add_day(transaction, rows(transaction, "SELECT count(*) FROM heads")[0][0])


def test_two_writers_take_turns_and_readers_see_only_whole_commits(tmp_path):
    warehouse = toy(tmp_path / "results")
    writers = [faults.start(append_days, warehouse, 5) for _ in range(2)]
    seen = set()
    while any(writer.is_alive() for writer in writers):
        if (warehouse.path / "risk.duckdb").exists():
            seen.update(rows(warehouse, COUNTS), plain_rows(warehouse.path, COUNTS))
        time.sleep(0.03)
    assert [faults.exit_code(writer) for writer in writers] == [0, 0]
    assert len(seen) > 1
    assert all(lines == 2 * heads for heads, lines in seen)
    assert rows(warehouse, COUNTS) == [(10, 20)]
    assert warehouse.verify() == []


def test_threads_take_turns(tmp_path):
    warehouse = toy(tmp_path / "results")
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(append_days, [warehouse] * 3, [1] * 3))
    assert rows(warehouse, COUNTS) == [(3, 6)]


def test_a_waiting_writer_survives_the_removal_of_an_unused_folder(tmp_path):
    warehouse = toy(tmp_path / "results")
    with ThreadPoolExecutor(1) as pool:
        with warehouse.transaction("adds nothing"):
            waiting = pool.submit(store_day, warehouse, 0)
            time.sleep(0.1)
        waiting.result()
    assert rows(warehouse, COUNTS) == [(1, 2)]


def test_a_held_lock_stops_writers_with_a_message_and_not_readers(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(disk, "NOTICE_AFTER_SECONDS", 0)
    warehouse = toy(tmp_path, lock_timeout=timedelta(seconds=0.3))
    store_day(warehouse, 0)
    with warehouse.transaction("slow") as transaction, ThreadPoolExecutor(1) as pool:
        add_day(transaction, 1)
        assert rows(warehouse, COUNTS) == [(1, 2)]
        with pytest.raises(WarehouseError, match="Another writer"):
            pool.submit(store_day, warehouse, 2).result()
        with pytest.raises(WarehouseError, match="already has a transaction"):
            store_day(warehouse, 2)
    assert caplog.text.count("Waiting for another writer") == 1


def test_open_readers_keep_their_state_through_commits_and_compaction(tmp_path):
    warehouse = toy(tmp_path)
    store_day(warehouse, 0)
    with plain_client(tmp_path) as analyst, warehouse.snapshot() as snapshot:
        assert faults.exit_code(faults.start(store_day, warehouse, 1)) == 0
        warehouse.compact()
        store_day(warehouse, 2)
        assert analyst.execute(COUNTS).fetchall() == rows(snapshot, COUNTS) == [(1, 2)]
        assert rows(warehouse, COUNTS) == [(3, 6)]
    assert plain_rows(tmp_path, COUNTS) == [(3, 6)]
