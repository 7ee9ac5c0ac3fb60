"""JSON, workbooks and archives; damage; limits."""

import bz2
import gzip
import io
import json
import lzma
import random
import unicodedata
import zipfile

import openpyxl
import pandas as pd
import pytest

from tailwatch.errors import InputError
from tailwatch.market.files import refusals
from tailwatch.market.files.prices import read_prices
from tests.market.files.samples import assert_same, assert_series, bars, rows_of, walks

WIDE = walks(["AA", "BB"], 30)
CSV = WIDE.to_csv().encode()
BARS = bars()
DAYS = BARS.index.strftime("%Y-%m-%d").tolist()
SECONDS = BARS.index.to_numpy("M8[s]").astype(int).tolist()
COLUMNS = {name: BARS[name[0].upper()].tolist() for name in ("open", "high", "low", "close", "volume")}
ROWS = list(zip(*COLUMNS.values(), strict=True))
RECORDS = [dict(zip(COLUMNS, row, strict=True)) for row in ROWS]
DATED = [{"date": day} | record for day, record in zip(DAYS, RECORDS, strict=True)]
CHART = {
    "meta": {
        "symbol": "AIR.NZ",
        "gmtoffset": 43200,
        "exchangeTimezoneName": "Pacific/Auckland",
        "validRanges": ["1d"],
    },
    "timestamp": [second - 3 * 3600 for second in SECONDS],
    "events": {"dividends": {"1672876800": {"amount": 0.1, "date": 1672876800}}},
    "indicators": {
        "quote": [COLUMNS | {"close": COLUMNS["open"]}],
        "adjclose": [{"adjclose": COLUMNS["close"]}],
    },
}


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("prices.csv", content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("asset", "document"),
    [
        ("fund", DATED),
        ("X", {"symbol": "X", "historical": DATED[::-1]}),
        ("X", {"Meta Data": {"2. Symbol": "X"}, "Series": dict(zip(DAYS, RECORDS, strict=True))}),
        ("fund", {"s": "ok", "t": SECONDS} | {name[0]: values for name, values in COLUMNS.items()}),
        (
            "X",
            {
                "ticker": "X",
                "results": [
                    {k[0]: v for k, v in r.items()} | {"t": s * 1000}
                    for s, r in zip(SECONDS, RECORDS, strict=True)
                ],
            },
        ),
        ("AIR.NZ", {"chart": {"result": [CHART], "error": None}}),
        (
            "fund",
            [
                [s * 1000, *map(str, row), s * 1000 + 86_399_999, "0"]
                for s, row in zip(SECONDS, ROWS, strict=True)
            ],
        ),
        ("fund", {"dataset": {"column_names": list(DATED[0]), "data": [list(r.values()) for r in DATED]}}),
        (
            "fund",
            {
                "prices": [[s * 1000, r[3]] for s, r in zip(SECONDS, ROWS, strict=True)],
                "total_volumes": [[s * 1000, r[4]] for s, r in zip(SECONDS, ROWS, strict=True)],
            },
        ),
    ],
)
def test_provider_json(read, asset, document):
    (quotes,) = read(json.dumps(document))
    assert quotes.asset == asset
    assert_series(quotes, BARS["C"])


def test_json_of_several_assets(read):
    for orient in ("columns", "index", "split", "table"):
        assert_same(read(WIDE.to_json(orient=orient, date_format="iso")), WIDE)
    assert_same(read(WIDE.reset_index().to_json(orient="records", lines=True, date_format="iso")), WIDE)
    assert_same(
        read(json.dumps({"bars": {"X": DATED, "Y": DATED}})), pd.DataFrame({"X": BARS["C"], "Y": BARS["C"]})
    )


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_archives(read, pack):
    assert_same(read(pack(CSV)), WIDE)


def test_workbooks(read):
    rows = [
        ["Report"],
        [],
        [None, "Date", "Close"],
        [None, pd.Timestamp("2024-03-14"), 1.234],
        [None, "2024-03-15", "1,5"],
    ]
    prices = {"2024-03-14": 1.234, "2024-03-15": 1.5}
    assert rows_of(read(workbook(Cover=[["About"]], Data=rows))) == {"fund": prices}
    assert rows_of(read(workbook(X=rows, Y=rows))) == {"X": prices, "Y": prices}
    assert rows_of(read(workbook(X=rows, Y=rows), sheet="y")) == {"Y": prices}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"Date,Close\n", "no rows with a date"),
        (gzip.compress(CSV)[:-20], "cut short"),
        (WIDE.to_parquet()[:-20], "cut short"),
        (bytes(range(256)), "binary"),
        (b"<!DOCTYPE html><html>Too many requests</html>", "web page"),
        (b'{"Note": "Call frequency exceeded"}', "Call frequency exceeded"),
        (b'{"chart": {"result": null, "error": {"code": "Not Found"}}}', "Not Found"),
        (b"[" * 100_000, "damaged"),
    ],
    ids=range(9),
)
def test_failed_downloads(refusal, content, cause):
    assert cause in refusal(content)


def test_no_damage_gives_a_traceback(read):
    chance = random.Random(0)
    long = b"Ticker;Datum;Kurs\nA;14.03.24;1,5\nB;14.03.24;2,5\nA;15.03.24;1,6\n"
    originals = [CSV[:150], long, json.dumps(DATED[:3]).encode(), b"1710460800,1,3,1,2\n1710547200,2,4,1,3\n"]
    outcomes = set()
    for _ in range(500):
        data = bytearray(chance.choice(originals))
        for _ in range(chance.randint(1, 5)):
            at = chance.randrange(len(data))
            data[at : at + chance.randint(0, 6)] = chance.choices(
                b'0019,,;\n\r"\t .-:e%[]{}\xe9\xb2', k=chance.randint(0, 3)
            )
        try:
            outcomes.add(bool(read(bytes(data))))
        except InputError:
            outcomes.add(False)
    assert outcomes == {True, False}


def test_names_in_any_encoding(read, refusal):
    text = "Date,Société Générale\n2024-03-14,1.5\n"
    assert read(unicodedata.normalize("NFD", text))[0].asset == "Société Générale"
    (guessed,) = read(text.encode("cp1252"))
    assert guessed.asset == "Société Générale"
    assert "taken for cp1252" in guessed.notes[0]
    assert "line 4: not valid utf-8" in refusal(text.encode() + "é".encode() * 9 + b"\n\xe9")
    assert "not known" in refusal(text, encoding="klingon")


def test_limits(refusal, monkeypatch):
    monkeypatch.setattr(refusals, "MAX_BYTES", 1_000_000)
    monkeypatch.setattr(refusals, "MAX_NESTED_BYTES", 1_000_000)
    monkeypatch.setattr(refusals, "MAX_ASSETS", 1)
    large = CSV * 2000
    for content in (
        large,
        gzip.compress(large),
        zipped(large),
        workbook(A=[[str(n) * 9000] for n in range(99)]),
    ):
        assert "limit of 1 MB after decompression" in refusal(content)
    assert "limit of 1 assets" in refusal(CSV)


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_prices(tmp_path / "absent.csv")
