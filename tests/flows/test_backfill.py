import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from tailwatch.forecast import backfill_chunks
from tailwatch.forecast.models import factor_copula
from tailwatch.system import start_child
from tailwatch.tasks import process_pool

SPAN = ("--from", "2021-06-21", "--to", "2021-07-13")
VIEWS = ("risk", "contributions", "marginals", "copulas", "correlations", "outcomes", "positions")


def assert_same_results(one, other):
    for view in VIEWS:
        assert_frame_equal(one.view(view), other.view(view), check_exact=True, obj=view)


def test_a_backfill_equals_daily_runs_in_any_order_batch_size_and_worker_count(project, monkeypatch):
    project.edit("horizons = [1, 5]\nconfidence = [0.95, 0.99]", "horizons = [1, 2]\nconfidence = [0.6]")
    daily, pieces = project.another("daily"), project.another("pieces")
    days = project.prices.index[-4:].strftime("%Y-%m-%d")
    project.run("backfill", "--from", days[0], "--to", days[-1], "--workers", 1).ok()
    for day in days:
        daily.write_prices(project.prices[:day])
        daily.run("run").ok()
    monkeypatch.setattr(backfill_chunks, "CHUNK_SECONDS", 0)
    pieces.run("backfill", "--from", days[1], "--to", days[-1], "--every", 2).ok()
    pieces.run("backfill", "--from", days[0], "--to", days[-1], "--workers", 3).ok()
    assert_same_results(project, daily)
    assert_same_results(project, pieces)
    assert (project.sql("FROM risk WHERE as_of = ?", [days[1]]).eval("var != var_recalibrated")).any()


def test_worker_processes_give_the_same_results_though_one_is_killed(project, monkeypatch):
    alone = project.another("alone")
    alone.run("backfill", *SPAN, "--workers", 1).ok()
    started, own_blocks = [], []

    def expect(self, seconds, expect=process_pool.ProcessPool.expect):
        expect(self, seconds)
        if not started:
            started.extend(self._started)
            started[0].kill()

    def compute_chunk(plans, compute_chunk=process_pool.compute_chunk):
        own_blocks.append(plans)
        return compute_chunk(plans)

    monkeypatch.setattr(backfill_chunks, "CHUNK_SECONDS", 0)
    monkeypatch.setattr(process_pool, "SECONDS_WORTH_A_PROCESS", 1e-6)
    monkeypatch.setattr(process_pool.ProcessPool, "expect", expect)
    monkeypatch.setattr(process_pool, "compute_chunk", compute_chunk)
    outcome = project.run("backfill", *SPAN, "--workers", 3).ok()
    assert outcome.err.count("A worker process was lost") == 1
    assert 0 < len(own_blocks) < len(project.view("forecasts"))
    assert [process.poll() for process in started] == [-9, -9]
    assert_same_results(project, alone)


def test_a_worker_process_ends_when_its_parent_is_gone():
    with start_child(process_pool.__name__) as process:
        process.stdin.close()
        assert process.wait(120) == 0


def test_outcomes_and_recalibration_match_a_plain_calculation(project):
    project.run("backfill", "--from", "2021-03-01", "--to", "2021-07-13").ok()
    for horizon in (1, 5):
        query = "FROM outcomes WHERE asset IS NULL AND horizon_days = ? AND confidence = 0.95 ORDER BY as_of"
        rows = project.sql(query, [horizon])
        expected = (project.prices.pct_change(horizon) @ [0.5, 0.3, 0.2]).shift(-horizon)["2021-03-01":]
        np.testing.assert_allclose(rows["realized_return"], expected, atol=1e-14)
        assert rows["breach"].isna().tolist() == expected.isna().tolist()
        known = rows[:-horizon]
        assert known["breach"].tolist() == (-known["realized_return"] > known["var"]).tolist()
        assert ((known["pit"] < 0.05) == known["breach"]).mean() > 0.97

    k = 0.0
    for row in project.sql(query, [1]).itertuples():
        assert row.var_recalibrated == pytest.approx(row.var * np.exp(k))
        k += 0.02 * ((-row.realized_return > row.var_recalibrated) - 0.05)


def test_bad_windows_are_named_and_the_rest_go_on(project):
    prices = project.prices.copy()
    prices.iloc[:135, 2] = np.nan
    prices.iloc[-2, 0] = 0
    project.write_prices(prices)
    outcome = project.run("backfill", *SPAN).ok()
    assert "Made 13 forecasts" in outcome.out
    assert "C has 248" in outcome.err
    assert "A 2021-07-12" in outcome.err
    assert len(project.view("failures")) == 4
    assert project.view("findings")[["asset", "kind"]].to_numpy().tolist() == [["A", "non_positive"]]
    assert set(project.sql("FROM outcomes WHERE as_of = '2021-07-09'")["realized_return"].isna()) == {True}

    before = project.stored_bytes()
    assert "13 were already stored" in project.run("backfill", *SPAN).ok().out
    assert project.stored_bytes() == before


def test_an_unexpected_error_is_recorded_and_exits_1(project, monkeypatch):
    def fail_once(sample, find_common_factors=factor_copula.find_common_factors):
        if str(sample.as_of) == "2021-07-01":
            raise ArithmeticError("no such luck")
        return find_common_factors(sample)

    with monkeypatch.context() as patch:
        patch.setattr(factor_copula, "find_common_factors", fail_once)
        outcome = project.run("backfill", *SPAN)
    assert (outcome.code, "ArithmeticError: no such luck" in outcome.err) == (1, True)
    assert "Made 1 forecasts" in project.run("backfill", *SPAN).ok().out
    assert project.view("failures").empty


@pytest.mark.parametrize(
    ("first", "last", "cause"),
    [
        ("2021-07-01", "2021-06-01", "is after --to"),
        ("2030-01-01", "2030-02-01", "no trading day"),
        ("2020-02-01", "2020-03-01", "Too short a history"),
    ],
)
def test_a_span_with_nothing_to_do_is_refused(project, first, last, cause):
    outcome = project.run("backfill", "--from", first, "--to", last)
    assert (outcome.code, cause in outcome.err, project.results.exists()) == (2, True, False)


def test_large_portfolios_store_correlations_only_when_asked(project, monkeypatch):
    monkeypatch.setattr("tailwatch.forecast.plan.MAX_ASSETS_WITH_CORRELATIONS", 2)
    project.run("backfill", *SPAN).ok()
    assert project.view("correlations").empty
    project.run("backfill", *SPAN, "--correlations").ok()
    assert len(project.view("correlations")) == 17 * 3
