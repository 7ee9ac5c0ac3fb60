"""The backtest command, on forecasts stored by the pipeline's own steps but without Prefect."""

import json
import shutil
from datetime import date

import numpy as np
import pytest
from scipy import stats

import tailwatch
from tailwatch.analysis.backtest import score_and_rank
from tailwatch.analysis.track_record import Selection
from tailwatch.application.recorder import RunRecorder
from tailwatch.application.runs import Run
from tailwatch.config.settings import load_settings
from tailwatch.forecast.model_spec import model_specs
from tailwatch.forecast.pipeline import make_forecasts
from tailwatch.forecast.plan import Detail, plan_forecast
from tailwatch.forecast.rows import tabulate
from tailwatch.market.loading import load_market_data
from tailwatch.market.market import Market
from tailwatch.portfolio.portfolio import portfolios_of
from tailwatch.warehouse import Warehouse
from tailwatch.warehouse.records import track_records
from tailwatch.warehouse.records.backtests import backtest_rows
from tests.projects import Project, generated_prices

SETTINGS = """
[[prices]]
file = "prices.csv"

[portfolios.main]
weights = { A = 1.2, B = -0.2 }

[models.historical]
window = 100

[models.ewma]
window = 100

[simulation]
paths = 500
horizons = [1, 5]
confidence = [0.9, 0.95]
"""
PRICES = generated_prices(200, ("A", "B"))
DAYS = [day.date() for day in PRICES.index]
MISSING = (120, 121, 140)
STORED = [row for row in range(100, 170) if row not in MISSING]
ONE = ("--no-assets", "--horizon", 1, "--confidence", 0.9)


def store(project, rows, models=None, through=date.max, days=DAYS):
    settings = load_settings(project.config)
    market = Market(load_market_data(settings, {}), settings.quality, settings.factors)
    (book,) = portfolios_of(settings, market)
    specs = [spec for spec in model_specs(settings) if not models or spec.name in models]
    plans = [plan_forecast(book, spec, days[row], Detail.FIGURES) for row in rows for spec in specs]
    recorder = RunRecorder(Run("backfill", settings), [book])
    recorder.add(tabulate(make_forecasts(plans)))
    recorder.commit(through)


def scores(project, *options):
    return project.run("backtest", "--format", "csv", *options).frame()


def words(outcome):
    return " ".join(outcome.ok().out.split())


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("backtest"), None, SETTINGS, PRICES)
    store(project, STORED)
    return project


@pytest.fixture
def stored(original, tmp_path):
    shutil.copytree(original.results, tmp_path / "results")
    return Project(tmp_path, None, SETTINGS, PRICES)


def test_scores_agree_with_historical_simulation_done_by_hand(stored, monkeypatch):
    monkeypatch.setattr(track_records, "ASSET_DAYS_PER_QUERY", 2 * len(STORED))
    rows = scores(stored, "--model", "historical", "--confidence", 0.9).fillna({"asset": ""})
    rows = rows.set_index(["horizon_days", "asset"])
    returns = PRICES.pct_change()
    for asset, weights in {"": [1.2, -0.2], "A": [1, 0], "B": [0, -1]}.items():
        held = returns.to_numpy() @ weights
        var = np.array([np.sort(-held[row - 99 : row + 1])[89] for row in STORED])
        margin = held[np.array(STORED) + 1] + var
        count, row = int(np.sum(margin < 0)), rows.loc[1, asset]
        assert (row["n_tested"], row["n_breaches"], row["n_missing_days"]) == (67, count, 3)
        assert row["pinball_loss"] == pytest.approx(np.mean((0.1 - (margin < 0)) * margin), rel=1e-5)
        ratio = stats.binom.logpmf(count, 67, count / 67) - stats.binom.logpmf(count, 67, 0.1)
        assert row["kupiec_p_value"] == pytest.approx(stats.chi2.sf(2 * ratio, 1))
    # Rows 100, 105, 110, 115, then 122 after the gap, and so on to 167.
    assert rows.loc[5, ""]["n_tested"] == 14


def test_with_no_options_everything_is_scored_and_stored_once(stored, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    outcome = stored.run("backtest").ok()
    assert max(map(len, outcome.out.splitlines())) <= 80
    assert len(stored.view("backtests")) == 2 * 3 * 2 * 2
    assert len(stored.view("rankings")) == 2 * 2 * 2 * 2
    verdicts = stored.sql("FROM backtests WHERE asset IS NULL AND horizon_days = 1 AND confidence = 0.95")
    above_the_table = words(outcome).split("1 day ahead")[0]
    assert [verdict in above_the_table for verdict in verdicts["verdict"]] == [True, True]
    assert "Trading days without a forecast: 3." in above_the_table

    before = stored.stored_bytes()
    assert stored.run("backtest", *ONE).code == 0
    assert stored.stored_bytes() == before


def test_a_score_lapses_when_its_own_period_or_model_changes(stored):
    scores(stored, *ONE)
    scores(stored, *ONE, "--to", DAYS[130])
    store(stored, [170], models=["ewma"])
    left = stored.sql("SELECT model, to_date IS NULL AS open_ended FROM backtests ORDER BY ALL")
    assert left.to_numpy().tolist() == [["ewma", False], ["historical", False], ["historical", True]]
    assert stored.sql("FROM rankings WHERE to_date IS NULL").empty
    assert len(stored.sql("FROM history.backtests")) == 4

    assert scores(stored, *ONE)["n_tested"].tolist() == [68, 67]
    assert len(stored.view("backtests")) == 4


def test_a_score_lapses_when_an_outcome_arrives(tmp_path):
    project = Project(tmp_path, None, SETTINGS, PRICES[:101])
    store(project, [100])
    outcome = project.run("backtest", *ONE)
    assert "No forecast has an outcome yet." in words(outcome)
    assert "tailwatch backfill --from" in outcome.err
    project.write_prices(PRICES)
    store(project, [])
    assert project.view("backtests").empty


def test_other_settings_are_scored_and_ranked_apart(stored):
    stored.edit("[models.ewma]\n", "[models.ewma]\ndecay = 0.9\n")
    store(stored, [row for row in STORED if row >= 135], models=["ewma"])
    text = words(stored.run("backtest", *ONE))
    assert "run under 2 settings; each is scored apart" in text
    rows = stored.sql("FROM backtests WHERE model = 'ewma' ORDER BY first_as_of")
    assert rows["n_tested"].tolist() == [33, 34]
    assert all(f"ewma#{digest[:6]}" in text for digest in rows["settings_hash"])
    assert sorted(set(stored.view("rankings")["n_common"])) == [33, 34]


def test_days_with_other_weights_are_scored_but_not_ranked_across_models(stored):
    stored.edit("B = -0.2", "B = 0.4")
    store(stored, [168, 169], models=["ewma"])
    text = words(stored.run("backtest", *ONE))
    assert text.count("The portfolio was edited between runs") == 1
    assert "the models held different positions: 2." in text
    assert set(stored.view("backtests")["n_tested"]) == {67}
    assert set(stored.view("rankings")["n_common"]) == {65}


def test_a_new_model_does_not_spoil_the_ranking(stored):
    stored.append("[models.young]\nmethod = 'historical'\nwindow = 120")
    store(stored, [169], models=["young"])
    assert "young is not ranked" in words(stored.run("backtest", *ONE))
    assert set(stored.view("rankings")["n_common"]) == {67}


def test_recalibrated_figures_of_one_asset_in_a_period(stored):
    options = ("--asset", "B", "--model", "ewma", "--horizon", 1, "--confidence", 0.9, "--recalibrated")
    outcome = stored.run("backtest", *options, "--from", DAYS[110], "--to", DAYS[160], "--format", "json")
    (row,) = json.loads(outcome.ok().out)
    margin = stored.sql(
        "SELECT realized_return + var_recalibrated AS margin FROM outcomes WHERE asset = 'B' "
        "AND model = 'ewma' AND horizon_days = 1 AND confidence = 0.9 AND as_of BETWEEN ? AND ?",
        [DAYS[110], DAYS[160]],
    )["margin"]
    assert (row["n_tested"], row["recalibrated"], row["berkowitz_p_value"]) == (48, True, None)
    assert row["pinball_loss"] == pytest.approx(np.mean((0.1 - (margin < 0)) * margin))


def test_python_gives_and_stores_what_the_command_does(stored):
    rows = tailwatch.backtest(
        stored.config, models=["ewma"], horizons=[1], confidence=[0.9], end=str(DAYS[160])
    )
    assert rows["asset"].fillna("").tolist() == ["", "A", "B"]
    before = stored.stored_bytes()
    printed = scores(stored, "--model", "ewma", "--horizon", 1, "--confidence", 0.9, "--to", DAYS[160])
    assert rows["pinball_loss"].tolist() == pytest.approx(printed["pinball_loss"].tolist(), rel=1e-12)
    assert stored.stored_bytes() == before
    for wrong, message in (({"models": "ewma"}, "as lists"), ({"start": "May"}, "start 'May' is not a date")):
        with pytest.raises(tailwatch.InputError, match=message):
            tailwatch.backtest(stored.config, **wrong)


def test_the_flow_stores_the_scores_under_its_run(stored, prefect_api):
    from tailwatch.flows.backtest import backtest

    backtest(str(stored.config), end=str(DAYS[115]), positions=False)
    rows = stored.sql("SELECT asset, to_date, flow_run_id FROM backtests JOIN runs USING (run_id)")
    assert len(rows) == 2 * 2 * 2
    assert rows["asset"].isna().all() and rows["flow_run_id"].notna().all()
    assert set(rows["to_date"].dt.date) == {DAYS[115]}


def test_a_holiday_is_no_missing_day_though_a_seven_day_asset_has_a_price(tmp_path):
    prices = generated_prices(380, ("A", "B"), freq="D")
    prices.loc[(prices.index.day_of_week > 4) | (prices.index == "2020-12-25"), "A"] = np.nan
    project = Project(tmp_path, None, SETTINGS, prices)
    store(project, [0, 1, 3], ["ewma"], days=[date(2020, 12, day) for day in (24, 28, 29, 30)])
    status = project.run("status", "--format", "csv").frame().set_index("model")
    gaps = status.loc["ewma", ["missing_days", "first_missing", "last_missing"]]
    assert gaps.tolist() == [1, "2020-12-29", "2020-12-29"]
    assert status.loc["historical", ["state", "missing_days"]].tolist() == ["never run", 0]
    assert set(scores(project, *ONE)["n_missing_days"]) == {1}


def test_each_series_gets_its_own_stored_quantiles(original):
    with Warehouse(original.results).snapshot() as snapshot:
        series = [
            one.series
            for one in track_records.read_track_records(snapshot, Selection(models=("ewma",), assets=()))
        ]
        future = Selection(start=date(2030, 1, 1))
        nothing = score_and_rank(track_records.read_track_records(snapshot, future), future)
    assert len(series) == 12
    for one in series:
        between = np.searchsorted(one.quantile_levels, one.tail_probability)
        assert (one.quantiles[:, between - 1] <= -one.var).all()
        assert (-one.var <= one.quantiles[:, between]).all()
    assert backtest_rows(nothing).empty
    assert (nothing.backtests, nothing.rankings) == ([], [])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--model", "ewm"), "Did you mean ewma?"),
        (("--portfolio", "other"), "Known: main."),
        (("--asset", "b"), "Did you mean B?"),
        (("--confidence", "95"), "Stored: 0.9, 0.95."),
        (("--horizon", "10"), "Stored: 1, 5."),
        (("--from", "2030-01-01"), f"run from {DAYS[100]} to {DAYS[169]}"),
        (("--from", "2021-01-01", "--to", "2020-01-01"), "Swap them"),
        (("--asset", "A", "--all-assets"), "leave out --all-assets"),
    ],
)
def test_a_choice_that_selects_nothing_is_refused(original, options, message):
    outcome = original.run("backtest", *options)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


def test_without_forecasts_it_names_the_command_to_run(tmp_path):
    project = Project(tmp_path, None, SETTINGS, PRICES)
    outcome = project.run("backtest")
    assert outcome.code == 2
    assert "tailwatch backfill --from" in outcome.err
    assert not project.results.exists()
