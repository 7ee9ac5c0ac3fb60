import csv
import datetime as dt
import io
import subprocess
import sys

import duckdb
import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pytest

from tailwatch.cli.export import XLSX_MAX_ROWS, writer_for
from tailwatch.warehouse import Warehouse
from tailwatch.warehouse.tables.registry import CATALOG
from tests.projects import SETTINGS, tailwatch

RISKY = ["=1+1", "+A1", "-2+3", "@SUM(A1)"]
MIXED = f"""
    SELECT unnest({RISKY}) AS "=name", -0.1234567890123456::DOUBLE AS loss, DATE '2008-09-15' AS day,
        NULL::INT AS nothing, 7::HUGEINT AS total, true AS flag, 'Nestlé, "N"' AS text
"""


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sql")
    (folder / "tailwatch.toml").write_text(SETTINGS)
    (folder / "prices.csv").write_text("date,A\n")
    failure = {"as_of": dt.date(2021, 1, 4), "portfolio": "p", "model": "m", "cause": "input", "message": "x"}
    with Warehouse(folder / "results").transaction("run") as transaction:
        transaction.add("failures", pd.DataFrame([failure]))
    return folder / "tailwatch.toml"


def test_the_views_are_listed_without_settings_or_a_warehouse(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    listing = tailwatch("sql").ok().out
    flat = " ".join(listing.split())
    for view in CATALOG.public_relations():
        assert f"{view.name}: {view.description} {', '.join(c.name for c in view.columns)}" in flat
    assert "compare(before, after)" in listing
    assert max(map(len, listing.splitlines())) <= 80
    assert not list(tmp_path.iterdir())


def test_one_view_is_described(config):
    assert "Monte Carlo standard error of `var`." in tailwatch("sql", "--describe", "RISK").ok().out
    described = tailwatch("sql", "--describe", "risk", "--format", "csv").frame()
    actual = tailwatch("sql", "DESCRIBE risk", "--format", "csv", "-c", config).frame()
    assert described[["column", "type"]].values.tolist() == actual.iloc[:, :2].values.tolist()
    assert "Did you mean risk?" in tailwatch("sql", "--describe", "rsk").err


def test_a_long_table_is_capped_with_a_notice_and_csv_is_not(config):
    table = tailwatch("sql", "FROM range(1234)", "-c", config).ok()
    assert table.out.split()[-1] == "499"
    assert "first 500 of 1,234 rows" in table.err
    assert len(tailwatch("sql", "FROM range(1234)", "--format", "csv", "-c", config).frame()) == 1234


def test_csv_keeps_formulas_as_text_and_numbers_exact(config, tmp_path):
    tailwatch("sql", MIXED, "-o", tmp_path / "out.csv", "-c", config).ok()
    printed = tailwatch("sql", MIXED, "--format", "csv", "-c", config).ok().out
    for text in ((tmp_path / "out.csv").read_text(encoding="utf-8-sig"), printed):
        header, *rows = csv.reader(io.StringIO(text))
        assert [header[0], *(row[0] for row in rows)] == [f"'{name}" for name in ("=name", *RISKY)]
        assert rows[0][1:4] == ["-0.1234567890123456", "2008-09-15", ""]
        assert rows[0][-1] == 'Nestlé, "N"'


def test_parquet_keeps_text_and_types_as_they_are(config, tmp_path):
    tailwatch("sql", MIXED, "-o", tmp_path / "new" / "out.PARQUET", "-c", config).ok()
    rows = pq.read_table(tmp_path / "new" / "out.PARQUET").to_pylist()
    assert [row["=name"] for row in rows] == RISKY
    assert list(rows[0].values())[1:6] == [-0.1234567890123456, dt.date(2008, 9, 15), None, 7, True]


def test_xlsx_holds_no_formula(config, tmp_path):
    tailwatch("sql", MIXED, "-o", tmp_path / "out.xlsx", "-c", config).ok()
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet["A"]] == [(t, "s") for t in ("=name", *RISKY)]
    expected = [-0.1234567890123456, dt.datetime(2008, 9, 15), None, 7, True, 'Nestlé, "N"']
    assert [cell.value for cell in sheet[2]][1:] == expected


def test_xlsx_takes_what_excel_has_no_type_for(config, tmp_path):
    query = "SELECT [1, 2] a, 'inf'::DOUBLE b, 'x' || chr(1) c, TIMESTAMPTZ '2020-01-01 12:00+02' d, '#N/A' e"
    tailwatch("sql", query, "-o", tmp_path / "out.xlsx", "-c", config).ok()
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx").active[2]
    assert [cell.value for cell in cells] == [
        "[1, 2]",
        "inf",
        "x_x0001_",
        dt.datetime(2020, 1, 1, 10),
        "#N/A",
    ]
    assert cells[-1].data_type == "s"


def test_an_empty_result_keeps_its_header(config, tmp_path):
    tailwatch("sql", "SELECT as_of, var FROM risk", "-o", tmp_path / "out.csv", "-c", config).ok()
    assert (tmp_path / "out.csv").read_text() == "as_of,var\n"


@pytest.mark.parametrize(
    ("query", "name", "complaint"),
    [
        (f"FROM range({XLSX_MAX_ROWS + 1})", "out.xlsx", "an Excel sheet holds 1,048,575"),
        ("SELECT repeat('x', 40000) AS long", "out.xlsx", "A value of long is longer than"),
        ("SELECT 1", "out.txt", ".csv, .parquet or .xlsx"),
        ("SELECT nonsense FROM risk", "out.csv", "nonsense"),
        ("DELETE FROM risk", "out.csv", "read-only"),
    ],
)
def test_a_refused_export_leaves_the_old_file(config, tmp_path, query, name, complaint):
    (tmp_path / name).write_text("old")
    refused = tailwatch("sql", query, "-o", tmp_path / name, "-c", config)
    assert refused.code == 2
    assert complaint in refused.err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "old")]


def test_an_export_never_overwrites_the_prices(config):
    refused = tailwatch("sql", "FROM prices", "-o", config.parent / "prices.csv", "-c", config)
    assert (refused.code, (config.parent / "prices.csv").read_text()) == (2, "date,A\n")


def test_a_closed_pipe_is_no_error(config):
    command = [
        sys.executable,
        "-m",
        "tailwatch.cli",
        "sql",
        "FROM range(99999)",
        "--format",
        "csv",
        "-c",
        config,
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"range\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_intervals_export_as_durations(tmp_path):
    spans = duckdb.sql("SELECT unnest([INTERVAL '1 day 90 seconds', NULL]) AS took").to_arrow_table()
    writer_for(path := tmp_path / "spans.parquet")(spans, path)
    assert pd.read_parquet(path)["took"].tolist() == [pd.Timedelta(days=1, seconds=90), pd.NaT]
