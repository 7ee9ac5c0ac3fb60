"""An instrument that the product has never heard of works everywhere, from this file alone."""

from datetime import date

import numpy as np
import pytest
from scipy import stats

from tailwatch.errors import InputError
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.instruments.instrument import Instrument, parse_instrument
from tests.projects import generated_prices


class Power(Instrument):
    """Worth a power of its underlying's price, and pays a fee to its holder for each day that passes."""

    type = "power"

    underlying: str
    exponent: float
    fee: float = 0.0

    def risk_factors(self):
        return (RiskFactor(self.underlying),)

    def value(self, scenarios):
        return scenarios.level(RiskFactor(self.underlying)) ** self.exponent

    def cash_paid(self, scenarios):
        return self.fee * (scenarios.day - scenarios.as_of).days


SETTINGS = """
prices = [{ file = "prices.csv" }]
instruments.CUBE = { type = "power", underlying = "A", exponent = 3, fee = 100 }
portfolios.main.quantities = { CUBE = 2, B = 10_000 }
portfolios.plain.weights = { A = 1 }
portfolios.alone.quantities = { CUBE = -1 }
models.default = { method = "copula", window = 300, innovations = "normal", tails = "parametric" }
simulation = { paths = 20_000, horizons = [1], confidence = [0.99] }
"""
FRIDAY, MONDAY, TUESDAY = "2021-07-09", "2021-07-12", "2021-07-13"
ONE = "as_of = ? AND portfolio = ? AND asset IS NOT DISTINCT FROM ?"


def test_it_gets_its_var_contribution_outcome_replay_and_shock(project):
    project.config.write_text(SETTINGS)
    project.run("backfill", "--from", FRIDAY, "--to", MONDAY).ok()
    project.run("run").ok()
    a, b = project.prices["A"], project.prices["B"]

    def row(view, day, portfolio="main", asset="CUBE"):
        return project.sql(f"FROM {view} WHERE {ONE}", [day, portfolio, asset]).iloc[0]

    fit = project.sql("FROM marginals WHERE as_of = ? AND asset = 'A'", [FRIDAY]).iloc[0]
    weekend_fee = 300 / a[FRIDAY] ** 3
    for portfolio, side in ("main", 1), ("alone", -1):
        move = fit["next_mean"] + side * fit["next_sigma"] * stats.norm.ppf(0.01)
        risk = row("risk", FRIDAY, portfolio)
        assert risk["var"] == pytest.approx(
            -side * (np.expm1(3 * move) + weekend_fee), abs=4 * risk["var_se"]
        )
    assert row("positions", FRIDAY)["amount"] == pytest.approx(2 * a[FRIDAY] ** 3)
    parts = [row("contributions", FRIDAY, asset=asset)["component_var"] for asset in ("B", "CUBE")]
    assert min(parts) > 0
    assert sum(parts) == pytest.approx(row("risk", FRIDAY, asset=None)["var"])

    earned = 2 * (a[MONDAY] ** 3 - a[FRIDAY] ** 3 + 300) + 10_000 * (b[MONDAY] - b[FRIDAY])
    value = 2 * a[FRIDAY] ** 3 + 10_000 * b[FRIDAY]
    assert row("outcomes", FRIDAY, asset=None)["realized_return"] == pytest.approx(earned / value)

    project.run("stress", "replay", "--from", "2020-03-02", "--to", "2020-09-01").ok()
    replayed = row("stress_replay_assets", TUESDAY)["total_return"]
    assert replayed == pytest.approx((a["2020-09-01"] / a["2020-03-02"]) ** 3 - 1)
    project.run("stress", "shock", "A=-2%", "--portfolio", "main").ok()
    shocked = row("stress_shock_assets", TUESDAY)["expected_return"]
    assert shocked == pytest.approx(0.98**3 - 1 + 100 / a[TUESDAY] ** 3, rel=1e-5)

    causes = project.sql("FROM var_changes WHERE portfolio = 'alone'").iloc[0]
    assert abs(causes["monte_carlo"]) < 3 * causes["change_se"]
    assert "exactly" in project.run("verify").ok().out

    # Corrected prices and terms reach it too, and spare what does not hold it.
    project.write_prices(project.prices.assign(A=a.mask(a.index == "2021-07-01", 1.05 * a)))
    project.run("run").ok()
    assert len(project.sql("FROM outdated WHERE portfolio = 'alone'")) == 2
    assert row("outcomes", FRIDAY, "alone")["realized_return"] == pytest.approx(
        1 - (a[MONDAY] / a[FRIDAY]) ** 3 - weekend_fee
    )
    project.edit("fee = 100", "fee = 101")
    assert "Made 2 forecasts" in project.run("backfill", "--from", TUESDAY, "--to", TUESDAY).ok().out


def test_in_a_foreign_currency_it_shares_price_and_rate_with_a_spot_holding(project):
    (generated_prices(assets=["USD"], seed=1) / 100).to_csv(project.folder / "rates.csv")
    project.config.write_text("""
        prices = [{ file = "prices.csv", currency = "USD" }]
        rates = [{ file = "rates.csv", base = "EUR" }]
        instruments.TWIN = { type = "power", underlying = "A", exponent = 1 }
        portfolios.main = { currency = "EUR", value = 1000, quantities = { TWIN = -5, A = 5 } }
        simulation = { paths = 1000, horizons = [1], confidence = [0.99] }
    """)
    project.run("run").ok()
    alone, twin, whole = project.sql("FROM risk ORDER BY asset")["var"]
    assert min(alone, twin) > 0.01
    assert abs(whole) < 1e-7
    assert project.view("risk_factors")["asset"].tolist() == ["A", "fx:USD"]
    assert project.view("marginals")["asset"].tolist() == ["A", "fx:USD"]


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"type": "powder"}, "Did you mean power"),
        ({"type": "power", "underlying": "A", "exponent": 2, "expiry": date.max}, "X: unknown key expiry"),
    ],
)
def test_unusable_terms_are_refused_by_name(terms, cause):
    with pytest.raises(InputError, match=cause):
        parse_instrument("X", terms)
