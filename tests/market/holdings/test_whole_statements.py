"""A statement's total, the setting `columns`, and layouts that hide other things among the positions."""

import math
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tailwatch.config.portfolio import HoldingsFile
from tailwatch.config.sources import ReadOptions
from tailwatch.errors import InputError
from tailwatch.market.files.prices import read_all_prices
from tailwatch.market.holdings.statements import Statements

VALUED = "Name,Quantity,Price,Value,Accrued\nAAA,10,10,100,0\nBBB,10,20,200,9\n"


def amounts(statement):
    return {line.name: line.amount for line in statement.lines}


@pytest.mark.parametrize(
    ("text", "total", "noted"),
    [
        (VALUED + "Total Net Assets,,,309,\n", 309, False),
        (VALUED + "Total,,,400,\n", 400, True),
        (VALUED + "Total,20,30,300,9\n", 300, False),
        (VALUED + "Total Equities,,,300,\n", math.nan, False),
        (VALUED + "Total,,,300,\nCash,,,50,\n", math.nan, False),
        ("Net assets: 320.00\n" + VALUED, 320, False),
        ("Net asset value: 1.07\n" + VALUED, math.nan, False),
    ],
)
def test_only_the_whole_portfolios_total_is_kept(read, text, total, noted):
    [statement] = read(text)
    assert statement.total == pytest.approx(total, nan_ok=True)
    assert bool(statement.notes) == noted
    assert amounts(statement).keys() - {"Cash"} == {"AAA", "BBB"}


@pytest.mark.parametrize(
    "columns", [{"ticker": "Thing", "quantity": "Lots"}, {"ticker": "1", "quantity": "2"}]
)
def test_columns_overrule_every_guess(read, columns):
    text = "Our fund\nThing,Lots,Shares,Price,Px2\nAAA,3,999,1,7\nBBB,4,888,1,8\n"
    [statement] = read(text, columns=columns | {"price": "px2"})
    assert [(one.name, one.amount, one.price) for one in statement.lines] == [("AAA", 3, 7), ("BBB", 4, 8)]


def test_a_column_can_be_dropped_and_a_wrong_choice_is_refused(read):
    assert amounts(read(VALUED, columns={"quantity": "none"})[0]) == {"AAA": 100, "BBB": 200}
    with pytest.raises(InputError, match="no field 'size'"):
        read(VALUED, columns={"size": "Value"})
    with pytest.raises(InputError, match="sets price to 'Bid'"):
        read(VALUED, columns={"price": "Bid"})


def test_stacked_days_are_told_apart_or_refused(read):
    rows = [
        f"{name},5,50,2020-0{n}-15,2024-03-0{day}\n" for day in (4, 5) for n, name in ((1, "A"), (2, "B"))
    ]
    text = "Symbol,Quantity,Weight (%),Effective Date,Scrape Date\n" + "".join(rows)
    assert [amounts(statement) for statement in read(text)] == [{"A": 5, "B": 5}] * 2
    with pytest.raises(InputError, match="add up to 200%"):
        read("Symbol,Quantity,Weight (%)\nA,5,40\nB,5,60\nA,6,45\nB,5,55\n")


def test_only_the_positions_of_a_flex_file_count(read):
    [statement] = read(
        "BOS,POST,Position\nAccount,Currency,Symbol,ReportDate,Quantity\nU1,USD,AAA,20240328,7\nEOS,POST,1\n"
        "BOS,OPDA,Open Dividends\nAccount,Currency,Symbol,ReportDate,Quantity,GrossRate\n"
        "U1,USD,BBB,20240315,9,0.5\nEOS,OPDA,1\n"
    )
    assert (statement.date, amounts(statement)) == (date(2024, 3, 28), {"AAA": 7})


def test_options_belong_to_the_stock_that_heads_them(read):
    [statement] = read(
        "Instrument,Qty,Days,Mark,Delta\nXX,,,,5\nEX COM,30,,9,30\n10 17 JAN 25 8 PUT,-2,9,1,3\nYY,,,,1\n"
        '100 (Weeklys) 17 JAN 25 8 PUT,2,9,1,3\n\nCash & Sweep Vehicle,$70.00\nBUYING POWER,"$1,000.00"\n'
    )
    assert [line.amount for line in statement.lines] == [30, -2, 2, 70]
    assert statement.lines[0].name == "XX"
    assert [(one.terms["underlying"], one.multiplier) for one in statement.lines[1:3]] == [
        ("XX", 10),
        ("YY", 100),
    ]


def test_an_isin_is_no_option_symbol(read):
    [statement] = read("ISIN,Valore nominale,Controvalore,Scadenza\nIN250627P125,1000,950,2027-06-25\n")
    assert [(line.kind, line.amount) for line in statement.lines] == [("bond", 1000)]


def test_a_sheet_that_cannot_be_read_is_noted(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Symbol", "Quantity"], ["AAA", 1]):
        book.active.append(row)
    book.create_sheet("Bonds").append(["BBB", 1000])
    book.save(tmp_path / "fund.xlsx")
    [statement] = Statements(HoldingsFile(file=tmp_path / "fund.xlsx"))
    assert any("'Bonds'" in note for note in statement.notes)


def test_bonds_near_par_are_not_one_assets_daily_range(tmp_path):
    noise = np.random.default_rng(1).uniform(-0.3, 0.3, (200, 4))
    names = [f"DE000000000{number}" for number in range(4)]
    days = pd.bdate_range("2023-01-02", periods=200, name="date")
    pd.DataFrame(noise + np.array([100, 101, 99, 100]), days, names).to_csv(tmp_path / "marks.csv")
    assert len(read_all_prices([str(tmp_path / "marks.csv")], ReadOptions())) == 4
