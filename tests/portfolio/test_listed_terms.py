"""Instruments from a terms file, and from the columns of a holdings export."""

import json
from datetime import date

import pytest

from tailwatch.config.portfolio import PortfolioSettings
from tailwatch.errors import InputError
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.stored import still_held
from tests.instruments.desk import PAR, TODAY, market

MARKET = market(
    {"AAPL": 188.0, "SPX": 4500.0, "ESZ3": 4520.0, "NOTE": 94.5},
    {"USD": PAR},
    {"IG": 1.2},
    {"AAPL": {"30D": 20.0}, "SPX": {"30D": 14.0}},
)
HEADER = "Date,Symbol,Description,Quantity,Price,Market Value,Coupon (%),Maturity,Multiplier\n"


def book(tmp_path, *lines, terms=None):
    (file := tmp_path / "held.csv").write_text(HEADER + "".join(f"2023-11-15,{line}\n" for line in lines))
    return Portfolio("book", PortfolioSettings(holdings=str(file)), MARKET, terms)


def test_an_export_alone_defines_its_bonds_futures_and_options(tmp_path):
    fund = book(
        tmp_path,
        "91282CHT1,US TREASURY N/B,100000,95.0,95000,3.875,2033-07-15,",
        "912797GE1,TREASURY BILL,50000,98.5,49250,,2024-02-29,",
        "AAPL,APPLE INC 3.85% 2043,20000,82.0,16400,3.85,2043-05-15,",
        "NOTE,SOME NOTE,50000,94.5,47250,,,",
        "ESZ3,E-MINI S&P,2,4520,0,,,50",
        "AAPL  240216C00190000,CALL,-3,8.1,-2430,,,",
        "SPXW  231201P04400000,PUT,2,15.5,3100,,,",
        terms={"91282CHT1": {"spread": "IG"}},
    )
    held = fund.holdings_on(TODAY)
    money = dict(zip(held.names, held.weights * held.value, strict=True))
    assert money == pytest.approx(
        {
            "91282CHT1": 95_000 + 1295.17663,
            "912797GE1": 49_250,
            "AAPL 0.0385 2043-05-15": 16_400,
            "NOTE": 47_250,
            "ESZ3": 452_000,
            "AAPL  240216C00190000": -2430,
            "SPXW  231201P04400000": 3100,
        }
    )
    terms = {position.name: json.loads(position.terms) for position in held.positions}
    assert terms["91282CHT1"]["spread"] == "IG"
    assert terms["AAPL  240216C00190000"]["exercise"] == "american"
    assert (terms["SPXW  231201P04400000"]["underlying"], "exercise" in terms["SPXW  231201P04400000"]) == (
        "SPX",
        False,
    )
    assert not held.findings
    assert any(
        one.code == "no_credit_spread" and one.subject.startswith("AAPL 0.0385") for one in held.diagnostics
    )

    # A later day keeps the spreads and volatilities of the statement, and not its prices.
    later = fund.holdings_on(date(2023, 11, 30))
    assert later.prices[-1] < held.prices[-1] / 5
    assert {finding.kind for finding in later.findings} == {"own_price"}
    after_expiry = fund.holdings_on(day := date(2023, 12, 4))
    amounts, stored = (
        {p.name: getattr(p, key) for p in after_expiry.positions} for key in ("amount", "terms")
    )
    assert still_held(fund, day, amounts, True, stored)
    assert not still_held(fund, day, amounts, True, stored | {"ESZ3": stored["ESZ3"].replace("50", "5")})


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("91282CHT1,US TREASURY N/B,100,95.0,95000,3.875,2033-07-15,", "quantity is its face value"),
        ("91282CGK1,TII 1 1/8 01/15/33,100000,91.1,91100,1.125,2033-01-15,", "is an inflation-linked"),
        ("CLZ3,CRUDE FUTURE DEC 23,2,77,0,,,1000", "cannot be valued"),
    ],
)
def test_a_line_that_would_be_misvalued_is_refused(tmp_path, line, cause):
    with pytest.raises(InputError, match=cause):
        book(tmp_path, line).holdings_on(TODAY)
