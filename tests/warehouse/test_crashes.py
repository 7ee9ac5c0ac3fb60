import resource
import shutil
from datetime import timedelta
from pathlib import Path

import pytest

from tailwatch.errors import WarehouseError
from tailwatch.warehouse.upkeep import FILES_PER_TIER
from tests.warehouse import faults
from tests.warehouse.toy import contents, plain_rows, rows, store_day, toy

COUNTS = "SELECT (SELECT count(*) FROM history.heads), (SELECT count(*) FROM history.lines)"
DAYS = FILES_PER_TIER


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    folder = tmp_path_factory.mktemp("crashes") / "results"
    for number in range(DAYS):
        store_day(toy(folder), number)
    shutil.copytree(folder, folder.with_name("template"))
    return folder


@pytest.fixture
def fresh(template):
    """Resets a warehouse whose next commit also compacts. Its path stays, so that it needs no repair."""

    def reset():
        shutil.rmtree(template)
        shutil.copytree(template.with_name("template"), template)
        return toy(template, lock_timeout=timedelta(0))

    return reset


def steps_of(warehouse, work, *arguments):
    with faults.recording(warehouse.path) as steps:
        work(warehouse, *arguments)
    return steps, steps.index(("replace", "manifest.json")) + 1


def compact(warehouse):
    warehouse.compact()


def assert_holds(warehouse, days):
    """No stale lock, orphan or stale view is left, and each row is there once."""
    with warehouse.transaction("look"):
        pass
    assert warehouse.verify() == []
    assert list((warehouse.path / ".work").iterdir()) == []
    assert plain_rows(warehouse.path, COUNTS) == [(days, 2 * days)]


def test_all_is_synced_before_the_rename_that_commits(fresh):
    steps, commit_point = steps_of(fresh(), store_day, DAYS)
    before = steps[: commit_point - 1]
    written = [path for operation, path in before if operation == "fsync" and path.endswith(".parquet")]
    assert len(written) == 4
    for path in written:
        assert ("fsync", path.rpartition("/")[0]) in before[before.index(("fsync", path)) :]
    assert before[0] == ("fsync", ".work")
    assert before[-1][0] == "fsync" and before[-1][1].endswith(".pending")
    assert steps[commit_point] == ("fsync", ".")


@pytest.mark.parametrize("work, arguments, gain", [(store_day, [DAYS], 1), (compact, [], 0)])
def test_sigkill_at_each_step(fresh, work, arguments, gain):
    steps, commit_point = steps_of(fresh(), work, *arguments)
    for step, (operation, path) in enumerate(steps, 1):
        if operation == "fsync" and path in ("data/heads", "data/lines"):
            continue  # Leaves the same files as the step before.
        warehouse = fresh()
        assert faults.run_killed(warehouse.path, step, work, warehouse, *arguments)
        assert_holds(warehouse, DAYS + gain * (step > commit_point))


def test_sigkill_around_the_first_commit(tmp_path):
    _, commit_point = steps_of(toy(tmp_path / "probe"), store_day, 0)
    for step in (commit_point, commit_point + 1):
        warehouse = toy(tmp_path / str(step))
        assert faults.run_killed(warehouse.path, step, store_day, warehouse, 0)
        assert warehouse.exists == (step > commit_point)
        if warehouse.exists:
            assert rows(warehouse, COUNTS) == plain_rows(warehouse.path, COUNTS) == [(1, 2)]
        else:
            store_day(warehouse, 0)
        assert_holds(warehouse, 1)


def test_full_disk_at_each_step(fresh, caplog):
    steps, commit_point = steps_of(fresh(), store_day, DAYS)
    for step in range(1, len(steps) + 1):
        warehouse = fresh()
        before = contents(warehouse.path)
        caplog.clear()
        if step <= commit_point:
            with (
                faults.at_step(warehouse.path, step, faults.full_disk),
                pytest.raises(WarehouseError, match=r"No space left.*\nNothing was stored"),
            ):
                store_day(warehouse, DAYS)
            assert contents(warehouse.path) == before
        else:
            with faults.at_step(warehouse.path, step, faults.full_disk):
                store_day(warehouse, DAYS)
            assert "The results are stored" in caplog.text
            assert_holds(warehouse, DAYS + 1)


def store_with_file_size_limit(warehouse, limit, rebuild):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    if rebuild:
        # With no file to copy from, it is DuckDB that meets the limit.
        (warehouse.path / ".published.json").unlink()
    with pytest.raises(WarehouseError, match="Nothing was stored"):
        store_day(warehouse, DAYS)


@pytest.mark.parametrize("limit, rebuild", [(300, False), (100_000, False), (100_000, True)])
def test_writes_cut_short_inside_arrow_and_duckdb(fresh, limit, rebuild):
    warehouse = fresh()
    before = contents(warehouse.path)
    child = faults.start(store_with_file_size_limit, warehouse, limit, rebuild)
    assert faults.exit_code(child) == 0
    if rebuild:
        del before[Path(".published.json")]
    assert contents(warehouse.path) == before


def test_full_disk_on_the_first_commit_leaves_no_folder(tmp_path):
    with faults.at_step(tmp_path, 8, faults.full_disk), pytest.raises(WarehouseError):
        store_day(toy(tmp_path / "results"), 0)
    assert list(tmp_path.iterdir()) == []


def test_an_interrupt_just_after_the_commit_point_deletes_nothing(fresh, monkeypatch):
    warehouse = fresh()
    replace = type(warehouse.path).replace

    def replace_then_interrupt(source, target):
        replace(source, target)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(type(warehouse.path), "replace", replace_then_interrupt)
        store_day(warehouse, DAYS)
    assert_holds(warehouse, DAYS + 1)
