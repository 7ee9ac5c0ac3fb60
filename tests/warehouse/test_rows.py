from datetime import date, datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from tailwatch.errors import WarehouseError
from tailwatch.warehouse.rows import conform
from tailwatch.warehouse.schema import Catalog, Table
from tests.warehouse.toy import CATALOG, DAY, HEADS, KINDS, LINES, day, toy


def test_every_type_survives_storage_and_compaction(tmp_path):
    warehouse = toy(tmp_path)
    given = {
        "id": [1, 2],
        "a_date": pd.to_datetime(["2020-02-29", None]),
        "a_timestamp": pd.to_datetime(["2020-01-01 09:30:00.000001500", None]).tz_localize("Asia/Tokyo"),
        "a_text": pd.Categorical(["O'Neil \"/..=é", None]),
        "a_int": [7, np.nan],
        "a_float": [0.1, np.nan],
        "a_bool": [False, None],
        "a_floats": [np.array([0.5, -2.0]), None],
    }
    for frame in (pd.DataFrame(given, index=[9, 4]), pa.table({"id": [3], "a_float": [np.nan]})):
        with warehouse.transaction("run") as transaction:
            transaction.add("kinds", frame)
    warehouse.compact()
    with warehouse.snapshot() as snapshot:
        found = [list(row.values()) for row in snapshot.arrow("FROM kinds ORDER BY id").to_pylist()]
    moment = datetime(2020, 1, 1, 0, 30, 0, 1)
    assert found == [
        [1, date(2020, 2, 29), moment, "O'Neil \"/..=é", 7, 0.1, False, [0.5, -2.0], "run"],
        [2, *[None] * 7, "run"],
        [3, *[None] * 7, "run"],
    ]


def test_nan_inside_a_list_stays_nan():
    frame = pd.DataFrame({"id": [1, 2, 3], "a_floats": [[1.0, np.nan], None, [2.0]]})
    np.testing.assert_equal(conform(KINDS, frame, "run", 1)["a_floats"].to_pylist(), [[1, np.nan], None, [2]])


@pytest.mark.parametrize(
    "columns, message",
    [
        ({"id": [1], "other": [1]}, "unknown column other"),
        ({"id": [1], "commit_id": [1]}, "unknown column commit_id"),
        ({"a_int": [1]}, "id is missing"),
        ({"id": [1, np.nan]}, "id has 1 NULL"),
        ({"id": [1.5]}, "id must be int"),
        ({"id": [1], "a_float": [-np.inf]}, "infinite"),
        ({"id": [1], "a_floats": [[1e300]]}, "infinite"),
        ({"id": [1], "a_date": [20200101]}, "a_date must be date"),
        ({"id": [1], "a_date": [pd.Timestamp("2020-01-01 23:00")]}, "time of day"),
        ({"id": [1], "a_text": [7203]}, "a_text must be text"),
        ({"id": [1], "a_bool": [0.5]}, "a_bool must be bool"),
        ({"id": [1, 2], "a_float": [1.0, "x"]}, "a_float must be float"),
    ],
)
def test_refused_columns(columns, message):
    with pytest.raises(WarehouseError, match=f"kinds.*{message}"):
        conform(KINDS, pd.DataFrame(columns), "run", 1)


def test_a_duplicate_key_is_refused_across_calls_and_with_null(tmp_path):
    frame = pd.DataFrame({"day": [day(0)], "asset": None, "value": 1.0})
    with toy(tmp_path).transaction("run") as transaction:
        transaction.add("quotes", frame)
        with pytest.raises(WarehouseError, match="duplicate key day=2020-01-01, asset=None"):
            transaction.add("quotes", frame)
        assert transaction.added == {"quotes": 1}


def test_rows_that_would_never_show_are_refused(tmp_path):
    with (
        pytest.raises(WarehouseError, match="no row of heads with day=2020-01-02"),
        toy(tmp_path).transaction("run") as transaction,
    ):
        transaction.add("heads", pd.DataFrame({"day": [day(0)], "value": 1.0}))
        transaction.add("lines", pd.DataFrame({"day": [day(0), day(1)], "value": 1.0}))
    assert not toy(tmp_path).exists


def test_faulty_declarations_are_refused():
    with pytest.raises(ValueError, match="keyed on columns that it lacks"):
        Table("t", "", (DAY,), key=("asset",))
    with pytest.raises(ValueError, match="Declared twice"):
        Catalog((HEADS, HEADS), (), (), CATALOG.sql_folder)
    with pytest.raises(ValueError, match="No table is named 'heads'"):
        Catalog((LINES,), (), (), CATALOG.sql_folder)
