import numpy as np
import pytest

from tailwatch.config.reading import ReadOptions
from tailwatch.errors import InputError
from tailwatch.market.files.holdings import read_holdings

QUANTITIES = [[1200, -50], [1300, np.nan]]
WEIGHTS = [[1.25, -0.25], [1, np.nan]]


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("quantity", "date,asset,quantity\n2024-03-15,NA,1300\n2024-03-14,NA,1200\n2024-03-14,0700,-50\n"),
        (
            "quantity",
            "Depot\n\nStichtag;Wertpapier;Stück;Kurs\n14.03.2024;NA;1.200;5,5\n"
            "14.03.2024;0700;−50;7,25\n15.03.2024;NA;1.300;5,6\n",
        ),
        (
            "quantity",
            'Account,As of,Name,Ticker,Shares,Weight\nF,3/14/2024,Bank,NA,"1,200.0",1\n'
            "F,3/14/2024,Web,0700,(50),0\nF,3/15/2024,Bank,NA,1300,1\n",
        ),
        (
            "quantity",
            "date,asset,side,qty\n2024-03-14,NA,L,1200\n2024-03-14,0700,S,50\n2024-03-15,NA,L,1300\n",
        ),
        (
            "quantity",
            "Date,Type,Ticker,Shares\n2024-03-14,Long,NA,1200\n2024-03-14,SHORT,0700,-50\n2024-03-15,Long,NA,1300\n",
        ),
        ("quantity", "日期,代码,数量\n20240314,NA,1200\n20240314,0700,-50\n20240315,NA,1300\n"),
        (
            "weight",
            "Date;Titre;Poids\n14/03/2024;NA;125,0 %\n14/03/2024;0700;(25,0 %)\n15/03/2024;NA;100 %\n",
        ),
        ("weight", "date,code,% of NAV\n2024-03-14,NA,125\n2024-03-14,0700,-25\n2024-03-15,NA,100\n"),
        ("weight", "date,symbol,Weight (%)\n2024-03-14,NA,125\n2024-03-14,0700,-25\n2024-03-15,NA,100\n"),
        ("weight", "date,NA,0700\n2024-03-14,1.25,-0.25\n2024-03-15,1,\n"),
        ("weight", "date,NA,0700\n2024-03-15,100%,\n2024-03-14,125%,-25%\n"),
    ],
)
def test_forms(save, kind, text):
    holdings = read_holdings(save(text))
    assert (holdings.kind, holdings.assets) == (kind, ("NA", "0700"))
    assert holdings.dates.astype(str).tolist() == ["2024-03-14", "2024-03-15"]
    np.testing.assert_array_equal(holdings.amounts, QUANTITIES if kind == "quantity" else WEIGHTS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,asset,quantity\n2024-03-14,A,1\n2024-03-14,A,2\n", "line 2 and 3: A is listed twice"),
        ("date,asset,quantity\n2024-03-14,A,1\n2024-03-14,B,\n", "line 3: .* gives no quantity"),
        ("date,asset,quantity\n2024-03-14,A,1\n2024-03-14,B,ten\n", "line 3: 'ten'"),
        ("date,asset,quantity\n2024-03-14,A,1\n,B,2\n", "line 3: the date is missing"),
        ("date,asset,weight\n2024-03-14,A,60\n2024-03-14,B,40\n", "write %"),
        ("date,asset,weight\n2024-03-14,A,60%\n2024-03-14,B,0.4\n", "no % sign"),
        ("date,asset,market value\n2024-03-14,A,60\n2024-03-14,B,40\n", "Call that column"),
        ("date,asset,action,quantity\n2024-03-14,A,Buy,1\n2024-03-14,B,Sell,2\n", "look like trades"),
        ("date,asset,L/S,quantity\n2024-03-14,A,L,1\n2024-03-14,B,,2\n", "line 3: .* is no side"),
        ("date,asset,action,quantity\n2024-03-14,A,Buy,9\n2024-03-15,A,Reinvest,1\n", "look like trades"),
        ("Symbol,Purchase Date,Quantity\nA,2024-03-14,1\nB,2024-03-15,2\n", "look like lots"),
        ("date,asset,quantity,market value\n2024-03-14,A,3,-180\n", "line 2: .* minus sign"),
        ('date,asset,position\n2024-03-14,A,"$25,000.00"\n', "holds money"),
        ("date,asset,Position (USD)\n2024-03-14,A,25000\n", "holds money"),
        ("date,asset,Shares (000s)\n2024-03-14,A,25\n", "is scaled"),
        ("date,asset,quantity,Multiplier\n2024-03-14,A,1,1\n2024-03-14,B,3,50\n", "line 3: .* not applied"),
        ("date,asset,side,quantity\n2024-03-14,A,long,-1\n", "line 2: .* negative amount"),
        ("date,A,B\n2024-03-14,60,40\n", "quantities or weights"),
    ],
)
def test_refusals(save, text, cause):
    with pytest.raises(InputError, match=cause):
        read_holdings(save(text))


def test_codes_of_digits_on_a_single_date(save):
    holdings = read_holdings(save("Date,Code,Holding\n2024-03-14,0700,5\n2024-03-14,0005,7\n"))
    assert (holdings.assets, holdings.amounts.tolist()) == (("0700", "0005"), [[5, 7]])


def test_the_kind_of_a_wide_file_can_be_given(save):
    text = "date,A,B\n2024-03-14,60,40\n"
    for holdings in (
        read_holdings(save(text), ReadOptions(amounts="quantity")),
        read_holdings(save(text, "shares.csv")),
    ):
        assert (holdings.kind, holdings.amounts.tolist()) == ("quantity", [[60, 40]])


def test_several_accounts_are_one_portfolio_and_it_says_so(save):
    holdings = read_holdings(save("date,portfolio,asset,quantity\n2024-03-14,X,A,1\n2024-03-14,Y,B,2\n"))
    assert holdings.amounts.tolist() == [[1, 2]]
    assert "one portfolio" in holdings.notes[-1]
    apart = read_holdings(save("date,account,asset,quantity\n2024-03-14,X,A,1\n2024-03-15,Y,B,2\n"))
    assert "No asset is kept" in apart.notes[0]
    assert "no longer held" in apart.notes[-1]


@pytest.mark.parametrize(
    ("header", "first", "second", "sign"),
    [
        ("Long/Short Indicator", "L", "S", -1),
        ("Type", "Margin", "Short", -1),
        ("Side", "1", "-1", -1),
        ("Short", "N", "Y", -1),
        ("売買区分", "買建", "売建", -1),
        ("Holding Period", "Long", "Short", 1),
        ("Size", "L", "S", 1),
    ],
)
def test_sides(save, header, first, second, sign):
    text = f"Date,Symbol,Quantity,{header}\n2024-03-14,A,100,{first}\n2024-03-14,B,300,{second}\n"
    holdings = read_holdings(save(text))
    assert (holdings.amounts.tolist(), bool(holdings.notes)) == ([[100, 300 * sign]], sign < 0)
