"""Outcomes at a statement's prices, the actual return, and the explanation of a day's profit."""

import numpy as np
import pandas as pd
import pytest

import tailwatch
from tailwatch.analysis.return_gap import diagnose_return_gap
from tailwatch.portfolio.statement_prices import StatementPrices
from tests.application.days import opened, store_days
from tests.projects import Project, generated_prices

SETTINGS = """
[[prices]]
file = "prices.csv"
currency = "USD"

[curves.USD]
file = "curve.csv"
kind = "zero"

[portfolios.main]
currency = "USD"
holdings = "held"
rules = "ucits"

[models.default]
method = "historical"
window = 300

[simulation]
paths = 500
horizons = [1, 2]
confidence = [0.99]
"""
HEADER = "Ticker,ISIN,Asset Class,Quantity,Price,Market Value,Coupon,Maturity,Currency\n"
PRICES = generated_prices(398)  # ends on Friday 2021-07-09
DAYS = PRICES.index[-4:]
WHOLE = "FROM outcomes WHERE asset IS NULL AND horizon_days = 1 AND breach IS NOT NULL ORDER BY as_of"


def fund(folder, quotes=(95, 95.2, 60, 61)):
    project = Project(folder, None, SETTINGS, PRICES)
    walk = np.random.default_rng(1).normal(0, 0.03, (len(PRICES), 1)).cumsum(axis=0)
    pd.DataFrame(walk + np.array([4, 4.5, 5]), PRICES.index, ["1Y", "5Y", "10Y"]).to_csv(folder / "curve.csv")
    (folder / "held").mkdir()
    for day, quote in zip(DAYS, quotes, strict=False):
        state(project, day, quote)
    return project


def state(project, day, quote, name="NOTE29", more=""):
    price = PRICES.loc[day, "A"]
    (project.folder / "held" / f"{day:%Y-%m-%d}.csv").write_text(
        f"{HEADER}{name},US0378331005,Bond,1000000,{quote},{quote * 1e4},6,2029-06-01,USD\n"
        f"A,,Equity,1000,{price},{1000 * price},,,USD\n{more}"
    )


def dirty(quote, day):
    """The coupon of 3 accrues over the 183 days from 1 June."""
    return quote + 3 * (day - pd.Timestamp("2021-06-01")).days / 183


def outcome(project, asset, day, horizon=1):
    query = "FROM outcomes WHERE asset = ? AND as_of = ? AND horizon_days = ?"
    return project.sql(query, [asset, day.date(), horizon]).iloc[0]


def test_a_bond_earns_what_its_statements_say_and_the_loss_is_explained(tmp_path):
    project = fund(tmp_path)
    state(project, DAYS[3], 61, name="RENAMED")
    alerts = store_days(project, slice(0, 4))

    for first, last, before, after in (1, 2, 95.2, 60), (0, 2, 95, 60), (2, 3, 60, 61):
        found = outcome(project, "NOTE29", DAYS[first], last - first)
        expected = dirty(after, DAYS[last]) / dirty(before, DAYS[first]) - 1
        assert (found["realized_return"], found["source"]) == (pytest.approx(expected, abs=1e-9), "market")
    (breach,) = (alert.message for alert in alerts if alert.kind == "breach")
    assert "unexplained" in breach
    assert "NOTE29" in breach
    last = project.sql("FROM compliance WHERE test = 'overshootings' ORDER BY as_of").iloc[-1]
    assert (last["figure"], "modelled" in last["notes"]) == (1, False)

    rows = tailwatch.Project(project.config).explain(DAYS[1].date())
    amounts = rows.groupby("asset")["amount"].sum()
    assert amounts["NOTE29"] == pytest.approx(1e4 * (dirty(60, DAYS[2]) - dirty(95.2, DAYS[1])))
    assert amounts["A"] == pytest.approx(1000 * PRICES["A"].diff()[DAYS[2]])
    causes = rows[rows["asset"] == "NOTE29"].set_index("cause")["amount"]
    assert set(causes.index) == {"carry", "rates", "unexplained"}
    assert causes["carry"] == pytest.approx(958_000 * 0.067 / 365, rel=0.1)  # a day of its yield
    assert rows["fraction"].sum() == pytest.approx(project.sql(WHOLE)["realized_return"][1], abs=1e-12)
    assert "Unexplained" in project.run("explain", "--from", DAYS[0].date()).ok().out
    assert project.run("explain", "--as-of", DAYS[3].date()).code == 2
    page = tailwatch.Project(project.config).report().read_text()
    assert "Where the profit came from" in page
    assert "Where the loss came from" in page


def test_a_late_or_corrected_statement_renews_outcomes_as_a_backfill_has_them(tmp_path, monkeypatch):
    daily = fund(tmp_path / "daily", (95, 95.2))
    assert not [alert for alert in store_days(daily, slice(0, 4)) if alert.kind == "breach"]
    assert outcome(daily, "NOTE29", DAYS[1])["source"] == "model"
    assert "modelled" in daily.run("compliance").ok().out
    state(daily, DAYS[2], 94.9)
    state(daily, DAYS[3], 61)
    store_days(daily, slice(2, 4))
    state(daily, DAYS[2], 60)
    raised = store_days(daily, slice(2, 4))
    assert [alert.as_of for alert in raised if alert.kind == "breach"] == [DAYS[2].date()]

    whole = fund(tmp_path / "whole")
    store_days(whole, slice(0, 4))
    for view in "outcomes", "pnl_explain":
        pd.testing.assert_frame_equal(daily.view(view), whole.view(view))

    # With nothing changed, no stored outcome asks for a statement's prices again.
    monkeypatch.setattr("tailwatch.application.books.StatementPrices.between", None)
    store_days(daily, slice(3, 4))


def write_lines(project, day, lines, header=HEADER):
    (project.folder / "held" / f"{day:%Y-%m-%d}.csv").write_text(header + "\n".join(lines))


def test_a_position_is_paired_under_a_new_name_but_never_with_its_twin(tmp_path):
    project = fund(tmp_path, ())
    bond = "ACME,,Bond,1000000,{},,{},2029-06-01,USD".format
    option = "{},,Option,10,{},,,,USD".format
    statements = [
        [bond(95, 6), bond(90, 4), option("A220121C00100000", 5)],
        [bond(60, 6), option("A 01/21/22 C100", 4), option("A220121C00110000", 2)],
        [bond(50, 6), bond(80, 5)],
        [bond(70, 5)],
        [bond(99, 7)],
    ]
    days = PRICES.index[-5:]
    for day, lines in zip(days, statements, strict=True):
        write_lines(project, day, lines)
    prices = StatementPrices(opened(project)[1][0])
    pairs = [prices.between(*days.date[at : at + 2]).values() for at in range(4)]
    found = [sorted((pair.start.price, pair.end.price) for pair in one) for one in pairs]
    assert found == [[(5, 4), (95, 60)], [(60, 50)], [(80, 70)], []]


@pytest.mark.parametrize("gap", ["blank", "absent", "weekend"])
def test_a_move_since_an_older_mark_is_recorded_and_renewed(tmp_path, gap):
    days = PRICES.index[-7:-3]  # Thursday to Tuesday

    def build(folder, first):
        project = fund(folder, ())
        state(project, days[0], first)
        for day in days[1:3] if gap == "blank" else ():
            write_lines(project, day, ["NOTE29,,Bond,1000000,,,6,2029-06-01,USD"])
        last = days[2] - pd.Timedelta(days=1) if gap == "weekend" else days[3]
        write_lines(project, last, ["NOTE29,,Bond,1000000,60,600000,6,2029-06-01,USD"])
        store_days(project, slice(0, 4), alerts=False)
        return project

    whole, daily = build(tmp_path / "whole", 95), build(tmp_path / "daily", 70)
    state(daily, days[0], 95)
    store_days(daily, slice(0, 4), alerts=False)
    pd.testing.assert_frame_equal(daily.view("outcomes"), whole.view("outcomes"))
    assert outcome(whole, "NOTE29", days[1 if gap == "weekend" else 2])["source"] == "mixed"
    total = whole.sql("SELECT sum(amount) AS total FROM pnl_explain WHERE asset = 'NOTE29'")["total"][0]
    # Two days' moves of the curve are left to the pricer after a weekend's mark, or over a blank.
    error = 1e-3 if gap == "absent" else 6000
    assert total == pytest.approx(1e4 * (dirty(60, days[3]) - dirty(95, days[0])), abs=error)


def test_an_old_correction_alerts_and_a_dropped_statement_undoes_nothing(tmp_path):
    project = fund(tmp_path, ())
    days = PRICES.index[-20:]
    for day in days:
        state(project, day, 95)
    store_days(project, slice(0, None), alerts=False)
    state(project, days[1], 60)
    assert [alert.as_of for alert in store_days(project) if alert.kind == "breach"] == [days[1].date()]
    (tmp_path / "held" / f"{days[0]:%Y-%m-%d}.csv").unlink()
    project.write_prices(PRICES.assign(B=PRICES["B"] * 1.01))
    store_days(project)
    assert outcome(project, "NOTE29", days[0])["realized_return"] < -0.3


def test_outcomes_of_an_earlier_revision_stay(tmp_path, monkeypatch):
    project = fund(tmp_path)
    with monkeypatch.context() as earlier:
        earlier.setattr("tailwatch.forecast.digests.STATEMENT_REVISION", 1)
        earlier.setattr("tailwatch.application.books.StatementRecord.unchecked", lambda *_: [])
        earlier.setattr("tailwatch.application.books.StatementPrices", lambda _: None)
        earlier.setattr("tailwatch.application.books.StatementRecord.keep_prices", lambda *_: None)
        store_days(project, slice(0, 3))
    project.write_prices(PRICES.assign(B=PRICES["B"] * 1.01))  # a revision settles every outcome again
    store_days(project, slice(3, 4))
    assert [outcome(project, "NOTE29", day)["source"] for day in DAYS[:3]] == ["model", "model", "market"]


def test_an_unlisted_security_earns_what_its_statements_say_but_not_its_split(tmp_path):
    project = fund(tmp_path)
    project.append('[proxies]\nPRIV = "B"')
    for day, (quantity, price) in zip(DAYS, [(100, 50), (100, 40), (200, 20.1), (200, 0.5)], strict=True):
        state(project, day, 95, more=f"PRIV,,Equity,{quantity},{price},{quantity * price},,,USD\n")
    store_days(project, slice(0, 4))
    found = [outcome(project, "PRIV", day) for day in DAYS[:3]]
    assert [one["realized_return"] for one in found] == pytest.approx(
        [-0.2, np.nan, 0.5 / 20.1 - 1], nan_ok=True
    )
    assert (found[0]["source"], found[0]["provisional"]) == ("market", False)
    explained = project.sql("SELECT sum(fraction) AS total FROM pnl_explain GROUP BY as_of ORDER BY as_of")
    assert explained["total"].tolist() == pytest.approx(project.sql(WHOLE)["realized_return"].tolist())


def test_a_foreign_stock_is_split_into_price_and_currency_once_for_all_models(tmp_path):
    project = Project(tmp_path, None, prices=PRICES)
    project.edit(
        'file = "prices.csv"', 'file = "prices.csv"\ncurrencies = { A = "USD", B = "EUR", C = "EUR" }'
    )
    project.edit("B = 0.3, C = 0.2 }\nvalue = 1_000_000", 'B = -0.3, C = 0.2 }\ncurrency = "EUR"')
    project.edit(
        "window = 300", 'window = 300\nmethod = "ewma"\n[models.past]\nwindow = 300\nmethod = "historical"'
    )
    project.append('[[rates]]\nfile = "fx.csv"\nbase = "EUR"')
    rate = generated_prices(398, ("USD",), seed=3) / 100
    rate.to_csv(tmp_path / "fx.csv")
    store_days(project, slice(-3, None))

    rows = tailwatch.Project(project.config).explain().set_index(["asset", "cause"])["amount"].to_dict()
    moves, dollar = PRICES.pct_change().iloc[-1], (1 / rate["USD"]).pct_change().iloc[-1]
    expected = {("A", "price"): 0.5 * moves["A"], ("A", "currency"): 0.5 * (1 + moves["A"]) * dollar}
    assert rows == pytest.approx(
        expected | {("B", "price"): -0.3 * moves["B"], ("C", "price"): 0.2 * moves["C"]}
    )
    assert "Profit  " not in project.run("explain").ok().out  # there is no money to show


def stock_fund(folder, stated=1.0, noon=False, marked=True, days=40):
    """A fund of three stocks, whose statements give `stated` times the true quantity of B."""
    project = Project(folder, None, SETTINGS, PRICES)
    project.edit('[curves.USD]\nfile = "curve.csv"\nkind = "zero"\n', "")
    project.edit('holdings = "held"\nrules = "ucits"', 'holdings = "held.csv"\nnav = "nav.csv"')
    own = (np.sqrt(PRICES * PRICES.shift()) if noon else PRICES)[-days:]
    quantities = pd.Series({"A": 3e4, "B": 1e4, "C": 2e4})
    lines = own.stack().rename_axis(["Date", "Ticker"]).rename("Price").reset_index()
    lines["Quantity"] = lines["Ticker"].map(quantities * [1, stated, 1])
    lines.drop(columns=[] if marked else "Price").to_csv(folder / "held.csv", index=False)
    assets = own @ quantities * (1 - 0.015 / 252) ** np.arange(days)
    nav = pd.DataFrame({"Total Net Assets": assets, "NAV per Share": assets / 5e4})
    nav.to_csv(folder / "nav.csv")
    return project, nav


def gaps(project):
    _, (portfolio,) = opened(project)
    return [one for day in portfolio.days_between().tolist() for one in diagnose_return_gap(portfolio, day)]


def test_the_actual_return_is_stored_renewed_and_scored_apart(tmp_path):
    project, nav = stock_fund(tmp_path, days=6)
    nav.drop(columns="NAV per Share").to_csv(tmp_path / "nav.csv")
    store_days(project, slice(0, None))
    assert "per_share_column" in project.run("backtest", "--actual").err

    nav.iloc[3, 1] *= 0.9
    nav.iloc[5, 1] = np.nan
    nav.to_csv(tmp_path / "nav.csv")
    store_days(project)
    expected = (nav["NAV per Share"].shift(-1) / nav["NAV per Share"] - 1)[:5].tolist()
    assert project.sql(WHOLE)["actual_return"].tolist() == pytest.approx(expected, nan_ok=True)
    scores = tailwatch.backtest(project.config, horizons=[1], actual=True)
    assert scores[["n_tested", "n_breaches"]].to_numpy().tolist() == [[4, 1]]
    assert (len(project.sql("FROM actual_backtests")), len(project.sql("FROM backtests"))) == (1, 0)


def test_a_position_of_the_wrong_size_is_named_by_the_gap_to_the_actual_return(tmp_path):
    project, nav = stock_fund(tmp_path, stated=10)
    found = gaps(project)
    assert len(found) > 25
    assert all("B were 1/10 as large" in one.message for one in found)
    day = pd.Timestamp(found[-1].first_date)
    excess = 9e4 * PRICES["B"].diff()[day] / nav["Total Net Assets"].shift()[day]
    assert found[-1].share == pytest.approx(abs(excess), abs=1e-4)
    result = tailwatch.Project(project.config).estimate(as_of=day.date())
    assert "return_gap" in set(result.diagnostics["code"])


def test_a_line_that_one_statement_lacks_is_named_the_next_day(tmp_path):
    project, _ = stock_fund(tmp_path, days=12)
    after = PRICES["C"].pct_change()[-9:].abs().idxmax()
    lines = pd.read_csv(tmp_path / "held.csv", parse_dates=["Date"])
    lost = (lines["Date"] == after - pd.offsets.BDay()) & (lines["Ticker"] == "C")
    lines[~lost].to_csv(tmp_path / "held.csv", index=False)
    (found,) = gaps(project)
    assert (found.first_date, "if C were held too" in found.message) == (after.date(), True)


@pytest.mark.parametrize("marked", [True, False])
def test_fees_and_a_valuation_at_noon_raise_no_daily_warning(tmp_path, marked):
    found = gaps(stock_fund(tmp_path, noon=True, marked=marked, days=100)[0])
    # Without the fund's own prices, it takes ten days to learn the usual gap.
    assert not [one for one in found if marked or one.first_date > PRICES.index[-89].date()]


def test_a_foreign_unlisted_security_counts_its_currency_once_between_statements(tmp_path):
    project = fund(tmp_path, ())
    project.append('[proxies]\nPRIV = "B"\n[[rates]]\nfile = "fx.csv"\nbase = "EUR"')
    rate = (generated_prices(398, ("USD",), seed=3) / 100)["USD"]
    rate.to_csv(tmp_path / "fx.csv")
    header = "Ticker,Quantity,Price,Market Value USD,Currency\n"
    for day, price in (DAYS[0], 50), (DAYS[3], 40):
        write_lines(project, day, [f"PRIV,100,{price},{100 * price * rate[day]},EUR", "A,900,,,USD"], header)
    store_days(project, slice(0, 4), alerts=False)
    found, expected = outcome(project, "PRIV", DAYS[2]), 0.8 * rate[DAYS[3]] / rate[DAYS[2]] - 1
    assert (found["realized_return"], found["source"]) == (pytest.approx(expected), "mixed")


def test_a_future_that_is_rolled_under_one_name_is_another_contract(tmp_path):
    project = fund(tmp_path)
    for day, end in zip(DAYS, ["2021-09-17"] * 2 + ["2021-12-17"] * 2, strict=True):
        text = f"Name,Class,Quantity,Price,Maturity,Multiplier,Underlying\nF,Future,1,100,{end},10,A\n"
        (tmp_path / "held" / f"{day:%Y-%m-%d}.csv").write_text(text)
    prices, days = StatementPrices(opened(project)[1][0]), [day.date() for day in DAYS]
    assert [list(prices.between(*days[at : at + 2])) for at in range(3)] == [["F"], [], ["F"]]
