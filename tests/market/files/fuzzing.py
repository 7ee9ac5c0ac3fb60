"""This module reads a random price file whole and then damaged, for the tests and for a benchmark."""

import numpy as np

from tailwatch.errors import InputError
from tailwatch.market.data import MarketData
from tailwatch.market.files.prices import read_prices
from tailwatch.market.market import Market
from tests.market.files.samples import assert_same, rows_of, walks
from tests.market.files.test_dialects import NAMES, cells, written
from tests.market.files.test_spreadsheets import XLS, excel_2003, html, ods

JUNK = [
    *("", "0", "-1", "1e308", "1e-320", "inf", "NaN", "#REF!", "9" * 40, "2:0", "0:0", "5%", "\x00", '"'),
    *("1é", "31/02/67", "000000", "240229", "1970-01-01", "9999-12-31", "-86400", "GBp", "EUR", "BL"),
    *("Date", "<tr>"),
]
COMPANIONS = {
    "Currency": ["GBp"],
    "CFACPR": ["1"],
    "Stock Splits": ["0"],
    "Dividends": ["0", "0", "0", "0.5"],
    "Net deposits": ["0"],
    "Series": ["EQ"],
}


def read_and_check(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    quotes = read_prices(path)
    Market(MarketData.from_prices(quotes)).all_findings()
    return quotes


def trial(chance, path):
    """Return what became of one damaged file, and raise if the reader misbehaves."""
    if chance.random() < 0.2:
        return _with_damaged_bytes(chance, path, chance.choice([XLS, ods(), excel_2003(), html()]))
    frame = walks(chance.sample(NAMES, chance.randint(1, 4)), chance.randint(25, 70), chance.randrange(10**6))
    rows = cells(frame, chance)
    if len(rows) > len(frame) + 1:
        for label in chance.sample(sorted(COMPANIONS), 2):
            rows = [[*rows[0], label], *([*row, chance.choice(COMPANIONS[label])] for row in rows[1:])]
    content = written(list(rows), chance)
    whole = read_and_check(path, content)
    assert_same(whole, frame)
    if chance.random() < 0.25:
        return _with_damaged_bytes(chance, path, content)
    row = rows[chance.randrange(1, len(rows))]
    row[chance.randrange(len(row))] = chance.choice(JUNK)
    try:
        damaged = read_and_check(path, written(rows, chance))
    except InputError:
        return "a cell damaged: refused"
    before, after = _prices(whole), _prices(damaged)
    lost = np.array([day for _, day, _ in before - after])
    assert len(set(lost)) <= 1 or any(one.notes for one in damaged), (row, sorted(before - after)[:3])
    return (
        "a cell damaged: other rows unchanged" if len(set(lost)) <= 1 else "a cell damaged: read with a note"
    )


def _prices(quotes):
    return {(asset, day, price) for asset, own in rows_of(quotes).items() for day, price in own.items()}


def _with_damaged_bytes(chance, path, content):
    data = bytearray(content if isinstance(content, bytes) else content.encode())
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(data))
        data[at : at + chance.choice([1, 1, 1, 30])] = chance.randbytes(chance.choice([1, 1, 0, 2]))
    try:
        read_and_check(path, bytes(data))
    except InputError:
        return "bytes damaged: refused"
    return "bytes damaged: read"
