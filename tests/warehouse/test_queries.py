import random
from dataclasses import replace

import pandas as pd
import pytest

from tailwatch.errors import InputError, WarehouseError
from tailwatch.warehouse import Warehouse
from tailwatch.warehouse.schema import SQL_TYPES
from tests.warehouse.toy import CATALOG, NOTES, add_day, contents, day, plain_rows, rows, store_day, toy


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    warehouse = toy(tmp_path_factory.mktemp("filled"))
    store_day(warehouse, 0, value=4.0)
    return warehouse


def test_current_rows_match_a_plain_model_through_compactions(tmp_path, monkeypatch):
    # The tables outgrow being copied, one after the other.
    monkeypatch.setattr("tailwatch.warehouse.workspace.SMALL_ROWS", 9)
    warehouse, draw = toy(tmp_path), random.Random(0)
    model = {"quotes": {}, "notes": {}, "lines": {}}
    written = 0
    for number in range(14):
        when = day(draw.randrange(3))
        assets = draw.sample(["A", "B", None], draw.randrange(4))
        values = {(when, asset): float(draw.randrange(2)) for asset in assets}
        frame = pd.DataFrame(
            [(*key, value) for key, value in values.items()], columns=["day", "asset", "value"]
        )
        with warehouse.transaction(f"run-{number}") as transaction:
            transaction.add("heads", pd.DataFrame({"day": [when], "value": 1.0}))
            for name, current in model.items():
                transaction.add(name, frame)
                if name == "lines" or (name == "notes" and values):
                    model[name] = {key: value for key, value in current.items() if key[0] != when}
                model[name].update(values)
                found = transaction.arrow(f"SELECT day, asset, value FROM latest.{name}").to_pylist()
                assert len(found) == len(model[name])
                assert {(row["day"], row["asset"]): row["value"] for row in found} == model[name]
        written += len(values)
    assert len(list((tmp_path / ".retired").iterdir())) > 0
    warehouse.compact()
    assert warehouse.commit_id == 14
    for name, current in model.items():
        found = plain_rows(tmp_path, f"SELECT day, asset, value FROM {name}")
        assert sorted(found, key=str) == sorted(((*key, value) for key, value in current.items()), key=str)
        assert rows(warehouse, f"SELECT count(*) FROM history.{name}") == [(written,)]


def test_writing_an_old_value_again_makes_it_current(tmp_path):
    warehouse = toy(tmp_path)
    for value in (2.0, 5.0, 2.0):
        store_day(warehouse, 0, value)
    assert rows(warehouse, "SELECT value, commit_id FROM latest.heads") == [(2.0, 3)]
    assert rows(warehouse, "SELECT value FROM history.heads ORDER BY commit_id") == [(2.0,), (5.0,), (2.0,)]


@pytest.mark.parametrize("replaces, expected", [((), [2.0]), (("asset",), [1.0, 2.0])])
def test_slices_of_the_whole_table_and_of_null(tmp_path, replaces, expected):
    catalog = replace(CATALOG, tables=(replace(NOTES, replaces=replaces),), views=(), macros=())
    warehouse = Warehouse(tmp_path, catalog)
    for value, assets in ((1.0, ["A", None]), (2.0, [None])):
        with warehouse.transaction("run") as transaction:
            transaction.add("notes", pd.DataFrame({"day": day(int(value)), "asset": assets, "value": value}))
    assert warehouse.sql("SELECT value FROM notes ORDER BY 1")["value"].tolist() == expected


def test_a_transaction_sees_rows_added_between_its_queries(tmp_path):
    with toy(tmp_path).transaction("run") as transaction:
        for number in range(3):
            assert rows(transaction, "SELECT count(*) FROM lines") == [(2 * number,)]
            add_day(transaction, number)
        assert transaction.added == {"heads": 3, "lines": 6}
    with pytest.raises(WarehouseError, match="has ended"):
        add_day(transaction, 4)


def test_a_snapshot_inherits_no_rows_from_the_one_before(tmp_path, filled):
    hidden = "SELECT sum(value) FROM query_table('hea' || 'ds')"
    warehouse = toy(tmp_path)
    store_day(warehouse, 0, 2.0)
    assert [rows(one, hidden) for one in (filled, warehouse, filled)] == [[(4.0,)], [(2.0,)], [(4.0,)]]
    for value in (3.0, 5.0):
        with pytest.raises(ZeroDivisionError), warehouse.transaction("abandoned") as transaction:
            add_day(transaction, 1, value)
            transaction.register("wanted", pd.DataFrame({"asset": ["A"]}))
            assert rows(transaction, hidden) == [(2 + value,)]
            assert rows(warehouse, hidden) == [(2.0,)]
            raise ZeroDivisionError
    assert rows(warehouse, hidden) == [(2.0,)]
    with pytest.raises(InputError, match="wanted"):
        warehouse.sql("FROM wanted")


def test_nothing_is_written_without_rows_or_after_an_exception(tmp_path, filled):
    before = contents(filled.path)
    for warehouse in (toy(tmp_path / "a" / "b"), filled):
        with warehouse.transaction("empty") as transaction:
            transaction.add("heads", pd.DataFrame())
        with pytest.raises(ZeroDivisionError), warehouse.transaction("fails") as transaction:
            add_day(transaction, 1)
            raise ZeroDivisionError
    assert list(tmp_path.iterdir()) == []
    assert contents(filled.path) == before


def test_reading_a_warehouse_that_does_not_exist(tmp_path):
    warehouse = toy(tmp_path / "results")
    for action in (lambda: warehouse.sql("SELECT 1"), warehouse.verify, warehouse.compact):
        with pytest.raises(InputError, match="tailwatch run"):
            action()
    assert (warehouse.exists, warehouse.commit_id, list(tmp_path.iterdir())) == (False, 0, [])


def test_views_have_their_declared_columns_and_comments_even_when_empty(filled):
    query = """SELECT column_name, data_type, comment FROM duckdb_columns()
               WHERE schema_name = 'main' AND table_name = '{}' ORDER BY column_index"""
    for relation in CATALOG.public_relations():
        declared = [(column.name, SQL_TYPES[column.type], column.description) for column in relation.columns]
        assert plain_rows(filled.path, query.format(relation.name)) == declared
    assert rows(filled, query.format(relation.name)) == declared


def test_the_default_catalog_builds(tmp_path):
    with Warehouse(tmp_path).transaction("look") as transaction:
        assert rows(transaction, "SELECT count(*) FROM risk") == [(0,)]


@pytest.mark.parametrize(
    "query, expected",
    [
        ("SELECT share FROM lines_on('2020-01-01') ORDER BY 1;", [(0.25,), (0.75,)]),
        ('select RUN_ID from "LATEST" . "Heads" -- note', [("run-0",)]),
        ("SELECT value FROM query_table('hea' || 'ds')", [(4.0,)]),
        ("PIVOT (SELECT asset, value FROM lines WHERE asset = 'A') ON asset USING sum(value)", [(1.0,)]),
        ("SHOW TABLES", [("heads",), ("kinds",), ("lines",), ("notes",), ("quotes",)]),
    ],
)
def test_ways_of_naming_a_view(filled, query, expected):
    assert rows(filled, query) == expected


def test_parameters_dates_and_registered_frames(filled):
    with filled.snapshot() as snapshot:
        snapshot.register("wanted", pd.DataFrame({"asset": ["A"]}))
        found = snapshot.sql("SELECT day FROM lines JOIN wanted USING (asset) WHERE day = ?", [day(0)])
        assert found["day"].dt.date.tolist() == [day(0)]
        assert len(snapshot.sql("EXPLAIN SELECT * FROM lines")) == 1
        with pytest.raises(InputError, match="already has a view"):
            snapshot.register("heads", found)


@pytest.mark.parametrize(
    "query, message",
    [
        ("SELEC 1", "syntax error"),
        ("SELECT * FROM haeds", "heads"),
        ("SELECT valeu FROM heads", "valeu"),
        ("SELECT CAST(run_id AS INT) FROM heads", "run-0"),
        ("", "one query"),
        ("DROP VIEW heads", "read-only"),
        ("SELECT 1; SELECT 2", "one query"),
        ("COPY heads TO 'out.csv'", "read-only"),
        ("EXPLAIN ANALYZE COPY heads TO 'out.csv'", "read-only"),
    ],
)
def test_bad_sql(filled, query, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message) as raised:
        filled.sql(query)
    assert "LINE" not in str(raised.value)
    assert list(tmp_path.iterdir()) == []
