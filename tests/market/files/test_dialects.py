"""Tables written in random dialects come back exactly."""

import csv
import io
import random

import numpy as np
import pytest

from tests.market.files.samples import assert_same, number, walks

DATES = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%y",
    "%m/%d/%y",
    "%y/%m/%d",
    "%Y%m%d",
    "%y%m%d",
    "%d-%b-%y",
    "%B %d, %Y",
    "%Y-%m-%dT00:00:00+09:00",
]
MARKS = [(".", ""), (",", ""), (".", ","), (",", "."), (",", " "), (".", "'"), (",", "\u00a0")]
NAMES = ["LOW", "OPEN", "NA", "T", "C", "000300", "BRK-B", "^GSPC", "Nestlé SA", "EURUSD=X"]


def cells(frame, chance):
    marks, date = chance.choice(MARKS), chance.choice(DATES)
    money, missing = (
        chance.choice(["{}", "{}", "${}", "{} €", "USD {}"]),
        chance.choice(["", "NA", "-", "#N/A"]),
    )
    case = chance.choice([str, str.upper, str.lower])
    rows = [
        [case(day.strftime(date)) if "T" not in date else day.strftime(date)]
        + [missing if np.isnan(price) else money.format(number(price, *marks)) for price in prices]
        for day, *prices in frame.itertuples()
    ][:: chance.choice([1, -1])]
    if chance.random() < 0.5:
        return [[case("Date"), *frame.columns], *rows]
    long = [[row[0], name, cell] for row in rows for name, cell in zip(frame.columns, row[1:], strict=True)]
    header = chance.choice(
        [("Date", "Symbol", "Adj Close"), ("Datum", "Wertpapier", "Kurs"), ("Jour", "Titre", "Clôture")]
    )
    order = chance.sample(range(3), 3)
    return [[row[at] for at in order] for row in [list(map(case, header)), *long]]


def written(rows, chance):
    for _ in range(chance.choice([0, 3])):
        rows.insert(chance.randrange(len(rows)), chance.choice([[], [""] * len(rows[-1])]))
    title = chance.choice(
        [[], [["Prices, daily; 2023"], []], [["Exported", "2024-01-31"]], [["Report 2024-01-31"]]]
    )
    rows = [*title, *rows, *chance.choice([[], [[], ["Source: our own books"]]])]
    text = io.StringIO()
    quoting = chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=chance.choice(",;\t|"), quoting=quoting).writerows(rows)
    content = text.getvalue().replace("\r\n", chance.choice(["\n", "\r\n", "\r"]))
    return content.encode(chance.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]))


@pytest.mark.parametrize("seed", range(200))
def test_round_trip(read, seed):
    chance = random.Random(seed)
    frame = walks(chance.sample(NAMES, chance.randint(1, 5)), chance.randint(25, 70), seed)
    frame = frame.mask(np.random.default_rng(seed).random(frame.shape) < 0.05)
    assert_same(read(written(cells(frame, chance), chance)), frame)
