"""Workbooks other than one plain xlsx."""

import io
import zipfile
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest

from tailwatch.config.sources import ReadOptions
from tailwatch.errors import InputError
from tailwatch.market.files.prices import read_all_prices, read_prices
from tests.market.files.samples import assert_same, assert_series, rows_of, walks

# Written with xlwt: a title, the table below, and a hidden sheet.
XLS = (Path(__file__).parents[2] / "fixtures" / "prices.xls").read_bytes()
TABLE = [["Date", "A", "B"], ["2024-03-01", 1.234, 20], ["2024-03-04", 1.25, None], ["2024-03-05", 1.3, 21.5]]


def ods():
    def cell(value):
        if value is None:
            return "<table:table-cell/>"
        kind = "float" if not isinstance(value, str) else "date" if value[0].isdigit() else "string"
        stored = {"float": f'office:value="{value}"', "date": f'office:date-value="{value}"', "string": ""}[
            kind
        ]
        text = f"<text:p>{value}</text:p>"
        return f'<table:table-cell office:value-type="{kind}" {stored}>{text}</table:table-cell>'

    rows = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in TABLE)
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="S">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return packed.getvalue()


def excel_2003():
    def cell(at, value):
        kind = "String" if isinstance(value, str) else "Number"
        return f'<ss:Cell ss:Index="{at}"><ss:Data ss:Type="{kind}">{value}</ss:Data></ss:Cell>'

    def sheet(name, rows):
        cells = ("".join(cell(at, value) for at, value in enumerate(row, 1) if value) for row in rows)
        body = "".join(f"<ss:Row>{row}</ss:Row>" for row in cells)
        return f'<ss:Worksheet ss:Name="{name}"><ss:Table>{body}</ss:Table></ss:Worksheet>'

    cover = sheet("Overview", [["Fund", "S&P 500"], ["Class", "A"]])
    return f'<?xml version="1.0"?>\n<ss:Workbook>{cover}{sheet("Historical", TABLE)}</ss:Workbook>'


def html():
    rows = "".join("<tr>" + "".join(f"<td><b>{value or '&nbsp;'}</b>" for value in row) for row in TABLE)
    return f"<html><style>td {{}}</style><table><tr><td colspan=3>Prices</tr>{rows}</table></html>"


@pytest.mark.parametrize("content", [XLS, ods(), excel_2003(), html()], ids=["xls", "ods", "xml", "html"])
def test_each_kind_of_spreadsheet_is_told_by_its_content(read, content):
    assert rows_of(read(content)) == {
        "A": {"2024-03-01": 1.234, "2024-03-04": 1.25, "2024-03-05": 1.3},
        "B": {"2024-03-01": 20, "2024-03-05": 21.5},
    }


def test_a_hidden_sheet_is_read_only_when_asked_for(read):
    assert [one.asset for one in read(XLS, sheet="old")] == ["C"]


def test_a_damaged_workbook_is_refused(refusal):
    assert "damaged" in refusal(XLS[:700])


@pytest.mark.parametrize("at", range(30, 76, 5))
def test_impossible_sizes_in_a_workbook_never_end_the_process(read, at):
    with suppress(InputError):
        assert len(read(XLS[:at] + b"\x7f\x7f" + XLS[at + 2 :])) == 2


def workbook(path, sheets):
    with pd.ExcelWriter(path) as writer:
        for name, prices in sheets.items():
            prices.rename("Close").to_excel(writer, sheet_name=name)
    return path


@pytest.mark.parametrize("sheet", ["Price Data", "Bloomberg pull"])
def test_workbooks_from_one_template_are_named_for_their_files(tmp_path, sheet):
    frame = walks(["AAA", "BBB", "Sector"], 10)
    books = [
        workbook(tmp_path / f"{name}.xlsx", {sheet: frame[name], "Sector": frame["Sector"]})
        for name in ("AAA", "BBB")
    ]
    assert_same(read_prices(tmp_path), frame[["AAA", "BBB"]])
    assert_same(read_all_prices(books, ReadOptions()), frame[["AAA", "BBB"]])


def test_workbooks_of_successive_periods_are_still_joined_by_sheet(tmp_path):
    frame = walks(["AAA", "BBB"], 20)
    workbook(tmp_path / "early.xlsx", frame[:10])
    workbook(tmp_path / "late.xlsx", frame[10:])
    for quotes, name in zip(read_prices(tmp_path), frame, strict=True):
        assert_series(quotes, frame[name])
