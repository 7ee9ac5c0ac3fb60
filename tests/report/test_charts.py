import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tailwatch.errors import InputError
from tailwatch.report.charts import Charts
from tailwatch.report.figures import history, portfolio
from tailwatch.report.figures.style import label
from tailwatch.risk.simulation.distribution import QUANTILE_LEVELS
from tailwatch.warehouse import Warehouse
from tests.report.samples import AFTER, BEFORE, LAST, MARKUP, NUMBER, SCRIPT, SOLO, risk_of

pytestmark = pytest.mark.xdist_group("report")

TODAY = f"as_of = '{LAST}' AND model = 'default'"


@pytest.fixture(scope="module")
def charts(filled):
    return Charts(Warehouse(filled.results))


def traces(figure):
    return {trace.name: trace for trace in figure.data}


def test_the_traffic_light_counts_the_stored_breaches(charts, filled):
    breaches = filled.sql(
        """SELECT breach::INT AS breach FROM outcomes WHERE asset IS NULL AND portfolio = 'main'
        AND model = 'default' AND horizon_days = 1 AND confidence = 0.99 AND breach NOTNULL ORDER BY as_of"""
    )["breach"]
    assert list(charts.traffic_light().data[0].y) == breaches.rolling(250).sum().dropna().tolist()


def test_contributions_add_up_to_the_var_and_to_the_undiversified_var(filled):
    figure = Charts(Warehouse(filled.results), "main", "historical", horizon_days=3).contributions()
    risk = risk_of(filled, model="historical", horizon=3)
    assert [sum(trace.x) for trace in figure.data] == pytest.approx([risk["var"], risk.undiversified_var])


def test_each_cell_of_the_heat_map_belongs_to_its_pair(charts, filled):
    figure = charts.correlations()
    place = list(figure.layout.yaxis.ticktext).index
    pairs = filled.sql(f"SELECT asset_a, asset_b, correlation FROM correlations WHERE {TODAY}")
    assert len(pairs) == 3
    for a, b, correlation in pairs.itertuples(index=False):
        assert figure.data[0].z[place(label(b))][place(label(a))] == pytest.approx(correlation, abs=1e-4)


def test_the_fan_and_the_two_days_show_stored_figures(charts, filled):
    assert charts.fan().data[0].y[3] == pytest.approx(-risk_of(filled, horizon=3)["var"], rel=0.05)
    drawn = [trace.x[0] for trace in charts.before_after(BEFORE, pd.Timestamp(AFTER)).data]
    assert drawn == [risk_of(filled, day)["var"] for day in (BEFORE, AFTER)]


@pytest.mark.parametrize(("asset", "side", "sign"), [(SCRIPT, "lower", -1), (NUMBER, "upper", 1)])
def test_the_tail_drawn_is_the_one_in_which_the_position_loses(charts, filled, asset, side, sign):
    fit = filled.sql(f"FROM marginals WHERE {TODAY} AND asset = ?", [asset]).iloc[0]
    losses = sign * filled.sql(f"FROM residuals WHERE {TODAY} AND asset = ?", [asset])["residual"]
    distribution = stats.genpareto(fit[f"{side}_shape"], fit[f"{side}_threshold"], fit[f"{side}_scale"])

    tail = traces(charts.tail_fit(asset))
    assert tail["Observed"].x[0] == losses.max()
    assert tail["Fitted tail"].y == pytest.approx(
        fit[f"{side}_mass"] * distribution.sf(tail["Fitted tail"].x)
    )

    excess = traces(charts.mean_excess(asset))
    assert excess["Observed"].y == pytest.approx(
        [(losses[losses > u] - u).mean() for u in excess["Observed"].x]
    )
    assert excess["Fitted tail"].y[0] == pytest.approx(distribution.mean() - fit[f"{side}_threshold"])


def test_an_assets_series_keep_their_dates(charts, filled):
    stored = filled.sql(f"FROM residuals WHERE {TODAY} ORDER BY date").set_index("asset")
    returns, upper, _ = charts.volatility(MARKUP).data
    assert pd.to_datetime(returns.x).tolist() == stored.loc[MARKUP, "date"].tolist()
    assert upper.y == pytest.approx(2 * stored.loc[MARKUP, "sigma"].to_numpy())
    assert charts.residual_pairs(MARKUP, NUMBER).data[0].y.tolist() == stored.loc[NUMBER, "residual"].tolist()


@pytest.mark.parametrize(
    ("choice", "draw", "complaint"),
    [
        ({"portfolio": "mian"}, Charts.history, "Did you mean main?"),
        ({"confidence": 0.9}, Charts.distribution, "These are: 1-day 95%, 1-day 99%, 3-day 95%, 3-day 99%"),
        ({}, lambda charts: charts.volatility("7204"), "main does not hold 7204"),
        (
            {},
            lambda charts: charts.before_after("2019-01-01", AFTER),
            "tailwatch compare --before 2019-01-01",
        ),
        ({"model": "historical"}, Charts.correlations, "no data for this chart"),
        ({"portfolio": SOLO}, Charts.traffic_light, "tailwatch backfill"),
    ],
)
def test_a_chart_that_cannot_be_drawn_says_why(filled, choice, draw, complaint):
    with pytest.raises(InputError) as refusal:
        draw(Charts(Warehouse(filled.results), **choice))
    assert complaint in str(refusal.value)


def test_the_histogram_of_a_normal_forecast_is_normal_and_splits_at_the_var():
    distribution = stats.norm(0.001, 0.02)
    within, beyond = portfolio.distribution(distribution.ppf(QUANTILE_LEVELS), -distribution.ppf(0.05), 0.04)[
        "data"
    ]
    width = within["x"][1] - within["x"][0]
    assert within["x"][0] - width / 2 == pytest.approx(distribution.ppf(0.05)) == beyond["x"][-1] + width / 2
    assert within["y"] == pytest.approx(
        distribution.cdf(within["x"] + width / 2) - distribution.cdf(within["x"] - width / 2)
    )


def test_no_line_crosses_a_gap_in_the_record_and_a_lone_day_is_marked():
    days = pd.bdate_range("2008-01-01", periods=20).append(pd.DatetimeIndex(["2018-12-31"]))
    rows = pd.DataFrame(
        {
            "as_of": days,
            "var": 0.02,
            "es": 0.03,
            "realized_return": 0.0,
            "breach": False,
            "settings_hash": "a",
        }
    )
    line, mark = (trace for trace in history.var_history(rows)["data"] if trace["name"] == "VaR")
    assert np.isnan(line["y"]).nonzero()[0].tolist() == [20]
    assert mark["x"].astype(str).tolist() == ["2018-12-31"]
