from datetime import date

import pandas as pd
import pytest

from tailwatch.config.settings import load_settings
from tailwatch.diagnostics import sentences
from tailwatch.errors import InputError
from tailwatch.market.holdings import listing
from tailwatch.market.loading import load_market_data
from tailwatch.market.market import Market
from tailwatch.portfolio.portfolio import portfolios_of

DAYS = pd.bdate_range("2024-03-11", "2024-03-22", name="Date")
LAST = date(2024, 3, 22)
PRICES = {"AAA": 50, "BRK-B": 400, "UKCO": 250, "NOTE": 95, "IDX": 5000, "CASH": 60}
RATES = '[[rates]]\nfile = "rates.csv"\nbase = "EUR"\n'


@pytest.fixture
def hold(tmp_path):
    """Prices stand at PRICES until they rise by a tenth on the last day. A euro buys 1.25 dollars."""

    def portfolio(text, own="", settings="", prices="", file=""):
        frame = pd.DataFrame(PRICES, DAYS, dtype=float)
        frame.iloc[-1] *= 1.1
        frame.to_csv(tmp_path / "prices.csv")
        pd.DataFrame({"USD": 1.25, "GBP": 0.8}, DAYS).to_csv(tmp_path / "rates.csv")
        (tmp_path / "held.csv").write_text(text, encoding="utf-8")
        held = f'holdings = {{ file = "held.csv"{file} }}' if text else ""
        toml = f'[[prices]]\nfile = "prices.csv"\n{prices}\n[portfolios.fund]\n{held}\n{own}\n{settings}'
        (tmp_path / "tailwatch.toml").write_text(toml, encoding="utf-8")
        loaded = load_settings(tmp_path / "tailwatch.toml")
        market = Market(load_market_data(loaded), loaded.quality, curves=loaded.curves)
        return portfolios_of(loaded, market)[0]

    return portfolio


def values(portfolio, day=date(2024, 3, 21)):
    held = portfolio.holdings_on(day)
    return pytest.approx(dict(zip(held.names, held.weights * (held.value or 1), strict=True)))


def refusal(portfolio):
    with pytest.raises(InputError) as caught:
        portfolio.holdings_on(date(2024, 3, 21))
    return str(caught.value)


def test_names_match_by_alias_by_another_identifier_and_in_any_case(hold):
    text = "Ticker,ISIN,Name,Shares\naaa,US0000000018,A,10\nBRKB,US0000000026,B,1\n"
    text += "U,GB0000000033,UKCO,2\nOLD,,C,0\n"
    portfolio = hold(text, settings='[aliases]\nUS0000000026 = "BRK-B"')
    assert values(portfolio) == {"AAA": 500, "BRK-B": 400, "UKCO": 500}
    assert portfolio.days_between().tolist() == list(DAYS.date)


def test_unmatched_names_are_listed_together_and_the_suggestions_work(hold):
    text = "Symbol,Quantity,Price,Value\nAAA,100,50,5000\nBRK.B,10,400,4000\n"
    text += "GB0000000033,3,250,750\nZED,25,10,250\n"
    message = refusal(hold(text, file=", date = 2024-03-11"))
    assert "BRK.B (40.00%), GB0000000033 (7.50%), ZED (2.50%): 50.00% of the value" in message
    aliases = message[message.index("[aliases]") :].replace('# "ZED" = "?"', '"ZED" = "cash"')
    mended = hold(text, settings=aliases, file=", date = 2024-03-11")
    assert values(mended) == {"AAA": 5000, "BRK-B": 4000, "UKCO": 750, "cash": 250}


def test_money_buys_at_the_prices_of_its_statement(hold):
    dated = hold(
        "date,asset,market value\n2024-03-14,AAA,1000\n2024-03-14,BRK-B,-400\n2024-03-14,Cash balance,70\n"
    )
    assert values(dated, LAST) == {"AAA": 1100, "BRK-B": -440, "cash": 70}
    assert values(hold("asset,market value\nAAA,1000\n"), LAST) == {"AAA": 1000}


def test_cash_in_each_currency(hold):
    text = "Product,Symbol,Quantity,Local value,,Value in EUR\nCASH (EUR),,,EUR,90.0,90.0\n"
    text += "CASH (USD),,,USD,125.0,100.0\nPathway,CASH,10,USD,600.0,480.0\n"
    portfolio = hold(text, 'currency = "EUR"', RATES, 'currency = "USD"')
    assert values(portfolio) == {"CASH": 480, "EUR": 90, "USD": 100}
    assert [bool(position.factors) for position in portfolio.positions_on(LAST)] == [True, False, True]
    assert "cash in USD, and there is no exchange rate" in refusal(hold(text, 'currency = "EUR"'))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Symbol,Quantity,Market Value\nNOTE,50000,47500.0\n", "NOTE comes to 4,750,000, against 47,500"),
        ("Symbol,Quantity,Maturity\nNOTE,50000,2030-01-15\n", "bond: NOTE"),
        ("Symbol,Quantity,Asset Class\nNOTE,50000,Bond\n", "bond: NOTE"),
        ("Symbol,Quantity,Mult\nAAA,1,1\nOIL,2,50\n", "future: OIL"),
        ("Symbol,Quantity,Price,Value\nIDX,2,5000.0,500000.0\n", "derivative: IDX"),
        ("Symbol,Quantity,Value\nIDX,2,500000.0\n", "a contract for about 50 units"),
        ("Symbol,Quantity\nAAA,1\nAAA240419C00055000,1\n", "AAA240419C00055000: there is no curve"),
        ("Code,Units,Price (pence),Value (£)\nUKCO,1000,250.0,2500.0\n", 'in pence.*"UKCO" = "GBX"'),
    ],
)
def test_what_would_be_valued_wrongly_is_refused_by_name(hold, text, cause):
    with pytest.raises(InputError, match=cause):
        hold(text).holdings_on(date(2024, 3, 21))


def test_the_remedies_work(hold):
    pence = "Code,Units,Price (pence),Value (£)\nUKCO,1000,250.0,2500.0\n"
    assert values(hold(pence, 'currency = "GBP"', prices='currencies = { UKCO = "GBX" }')) == {"UKCO": 2500}
    assert values(hold(pence, file=", reconcile = false")) == {"UKCO": 250_000}
    without = hold("Symbol,Quantity,Mult\nAAA,1,1\nIDX,2,50\n", settings='[aliases]\nIDX = ""')
    assert values(without) == {"AAA": 50}
    assert "left out, as [aliases] says: IDX" in sentences(without.holdings_on(LAST).diagnostics)[0]


def test_a_different_price_is_only_noted(hold):
    notes = sentences(
        hold("Symbol,Quantity,Price,Value\nAAA,10,100.0,1000.0\nUKCO,4,251.0,1004.0\n")
        .holdings_on(DAYS[0].date())
        .diagnostics
    )
    assert len(notes) == 1
    assert "AAA: The position comes to 500, against 1,000 in the file. Check" in notes[0]


def test_a_share_count_from_before_a_split_meets_adjusted_prices(hold):
    split = '[[quality.splits]]\nasset = "AAA"\ndate = 2024-03-18\nratio = 4\nadjusted = true'
    portfolio = hold("date,asset,quantity\n2024-03-12,AAA,100\n2024-03-20,AAA,400\n", settings=split)
    for day in (13, 19, 21):
        assert values(portfolio, date(2024, 3, day)) == {"AAA": 20_000}
    assert values(hold("asset,quantity\nAAA,400\n", settings=split)) == {"AAA": 20_000}


@pytest.mark.parametrize("column", ["Close", "Adj Close"])
def test_a_price_file_that_lists_a_split_which_it_allows_for(hold, tmp_path, column):
    splits = [4.0 * (day.day == 18) for day in DAYS]
    pd.DataFrame({column: 25.0, "Stock Splits": splits}, DAYS).to_csv(tmp_path / "SPLT.csv")
    source = '[[prices]]\nfile = "SPLT.csv"'
    assert values(hold("date,asset,quantity\n2024-03-12,SPLT,100\n", settings=source)) == {"SPLT": 10_000}
    restated = "date,asset,quantity,value\n2024-03-12,SPLT,400,10000\n"
    assert values(hold(restated, settings=source)) == {"SPLT": 10_000}


def test_an_amount_of_zero_needs_no_prices(hold):
    assert values(hold("", "weights = { AAA = 1, GONE = 0, UKCO = 0 }")) == {"AAA": 1, "UKCO": 0}


def test_a_day_reads_only_the_statements_near_it(hold, monkeypatch):
    calls, read_rows = [], listing.read_rows
    monkeypatch.setattr(listing, "read_rows", lambda *given: calls.append(1) or read_rows(*given))
    days = pd.bdate_range(end=LAST, periods=500)
    portfolio = hold(
        "date,asset,quantity\n" + "".join(f"{day:%Y-%m-%d},AAA,{at}\n" for at, day in enumerate(days))
    )
    assert values(portfolio, portfolio.day_for(None)) == {"AAA": 499 * 55}
    assert len(calls) == 2


def test_a_digest_changes_only_with_its_own_statement(hold):
    def digests(*rows):
        source = hold("\n".join(["date,asset,quantity", *rows, ""])).source
        return [source.digest(day) for day in source.statements.dates]

    before = digests("2024-03-12,AAA,1", "2024-03-13,AAA,2")
    after = digests("2024-03-12,AAA,1", "2024-03-13,AAA,3", "2024-03-14,AAA,3")
    assert (before[0] == after[0], before[1] == after[1]) == (True, False)


def test_an_american_listing_needs_no_alias(hold):
    assert values(hold("Ticker,Shares\nAAA US,10\nBRK/B UN Equity,1\n")) == {"AAA": 500, "BRK-B": 400}
    assert "no prices for AAA LN" in refusal(hold("Ticker,Shares\nAAA LN,10\n"))


FUTURE = '[instruments.FUT]\ntype = "future"\nunderlying = "IDX"\nmultiplier = 50\n'


@pytest.mark.parametrize(
    ("line", "series", "pounds"), [("AAA,10,50", "AAA", 320), ("FUT,1,", "IDX", 160_000)]
)
def test_prices_of_a_foreign_line_must_declare_a_currency(hold, line, series, pounds):
    held = (f"Symbol,Quantity,Price,Currency\n{line},USD\n", 'currency = "GBP"\nvalue = 1e6', RATES + FUTURE)
    remedy = f'currencies = {{ "{series}" = "USD" }}'
    assert remedy in refusal(hold(*held))
    assert values(hold(*held, remedy)) == {line[:3]: pounds}
    assert (
        "no exchange risk"
        in sentences(hold(*held, file=", reconcile = false").holdings_on(LAST).diagnostics)[0]
    )


@pytest.mark.parametrize("price", ["", 78.125])
def test_prices_that_may_be_converted_already_get_a_note(hold, price):
    fund = hold(f"Symbol,Quantity,Price,Currency\nAAA,10,{price},USD\n", 'currency = "GBP"', RATES)
    assert values(fund) == {"AAA": 500}
    assert "already converted" in sentences(fund.holdings_on(LAST).diagnostics)[0]


def test_a_forward_that_is_declared_the_wrong_way_round(hold):
    def fund(terms, value):
        text = "Symbol,Type,Quantity,Currency,Market Value (GBP)\n"
        text += f"FWD,FX Forward,-1000,USD,{value}\nGBP,Cash,5000,GBP,5000\n"
        tables = "[curves.USD]\nrate = 0\n[curves.GBP]\nrate = 0\n[instruments.FWD]\ntype = 'fx_forward'\n"
        return hold(text, 'currency = "GBP"', f"{RATES}{tables}settlement = 2024-06-28\n{terms}")

    # 1,000 dollars were sold for 666.67 pounds, and are now worth 640.
    backwards = 'buy = "GBP"\nsell = "USD"\nrate = 1.5'
    turned = fund(backwards, 26.67).holdings_on(LAST)
    assert turned.exposures[turned.names.index("FWD")] * turned.value == pytest.approx(-640)
    assert 'buy = "USD", sell = "GBP" and rate = 0.66666667' in "".join(sentences(turned.diagnostics))
    assert "is taken to sell 1,000 GBP" in "".join(
        sentences(fund(backwards, 0).holdings_on(LAST).diagnostics)
    )
    right = fund('buy = "USD"\nsell = "GBP"\nrate = 0.66666667', 26.67).holdings_on(LAST)
    assert right.market_values[right.names.index("FWD")] * right.value == pytest.approx(26.67)
    assert "is taken to" not in "".join(sentences(right.diagnostics))
