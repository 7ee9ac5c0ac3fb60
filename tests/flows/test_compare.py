import json

import numpy as np
import pandas as pd
import pytest

from tests.projects import SETTINGS, Project, generated_prices

BEFORE, AFTER = "2021-06-01", "2021-06-08"  # five trading days apart
COMPARE = ("compare", "--before", BEFORE, "--after", AFTER)
PARTS = ["positions", "volatility", "tails", "dependence", "mean", "restatement", "monte_carlo"]
CHALLENGER = """
[models.ewma]
method = "ewma"
window = 300
"""


@pytest.fixture(scope="module")
def compared(tmp_path_factory, prefect_api):
    project = Project(tmp_path_factory.mktemp("compared"), prefect_api, SETTINGS + CHALLENGER)
    return project, project.run(*COMPARE, "--bootstrap", 20).ok()


def test_the_parts_add_up_to_the_stored_change(compared):
    changes = compared[0].view("var_changes").set_index(["model", "horizon_days", "confidence"]).sort_index()
    risk = compared[0].sql("FROM risk WHERE asset IS NULL")
    var = risk.pivot(index=["model", "horizon_days", "confidence"], columns="as_of", values="var")
    np.testing.assert_allclose(changes[PARTS].sum(axis=1), var[AFTER] - var[BEFORE], atol=1e-15)
    assert (changes[["positions", "restatement"]] == 0).all(axis=None)
    assert (changes["monte_carlo"].abs() <= 4 * changes["change_se"] + 1e-7).all()
    assert (changes.loc["ewma", ["tails", "mean"]] == 0).all(axis=None)


def test_the_stretch_agrees_with_the_prices_and_with_the_stored_horizon(compared):
    project = compared[0]
    path = (project.prices[BEFORE:AFTER] / project.prices.loc[BEFORE] - 1)[1:] @ [0.5, 0.3, 0.2]
    stretches = project.sql("FROM stretches ORDER BY model, confidence")
    outcomes = project.sql(
        "FROM outcomes WHERE as_of = ? AND horizon_days = 5 AND asset IS NULL ORDER BY model, confidence",
        [BEFORE],
    )
    figures = ["var", "es", "realized_return", "pit"]
    np.testing.assert_allclose(stretches[figures], outcomes[figures], rtol=1e-5)
    np.testing.assert_allclose(
        stretches[["realized_return", "worst_return"]], [[path[AFTER], path.min()]] * 4
    )
    assert (stretches["worst_date"] == path.idxmin()).all()


def test_the_intervals_surround_the_estimates(compared):
    project, outcome = compared
    both = project.view("var_intervals").merge(project.view("var_changes"))
    assert set(both["model"]) == {"default"}
    assert "model ewma. EWMA estimates no parameter" in outcome.err
    for name, estimate in (("before", "var_before"), ("after", "var_after"), ("change", "change")):
        assert both[estimate].between(both[f"{name}_low"], both[f"{name}_high"], "neither").all()


def lines_of(outcome):
    return [" ".join(line.split()) for line in outcome.out.splitlines()]


def test_the_page_fits_and_shows_the_stored_figures(compared):
    project, outcome = compared
    assert max(map(len, outcome.out.splitlines())) <= 80
    (row,) = project.sql(
        "FROM var_changes WHERE model = 'default' AND horizon_days = 1 AND confidence = 0.99"
    ).itertuples()
    mark = "*" if abs(row.change) > 1.96 * row.change_se else "~"
    expected = f"VaR, 1-day 99% {row.var_before:.2%} {row.var_after:.2%} {100 * row.change:+.2f} pts{mark}"
    assert next(line for line in lines_of(outcome) if line.startswith("VaR, 1-day 99%")) == expected
    causes = next(line for line in lines_of(outcome) if line.startswith(("Volatility +", "Volatility -")))
    assert causes.startswith(f"Volatility {100 * row.volatility:+z.2f} pts")
    assert outcome.out.count("Did the earlier forecast hold?") == 2


def test_repeating_stores_nothing_and_json_has_everything(compared):
    project = compared[0]
    stored = project.stored_bytes()
    rows = pd.DataFrame(json.loads(project.run(*COMPARE, "--bootstrap", 20, "--format", "json").ok().out))
    assert project.stored_bytes() == stored
    assert not rows.duplicated(["model", "asset", "measure", "horizon_days", "confidence"]).any()
    wanted = {"es", "lower_shape", "copula_nu", "var_from_tails", "var_low", "pit", "stretch_worst_pit"}
    assert wanted <= set(rows["measure"])


def test_many_long_names_fit_and_a_long_stretch_is_declined(project):
    names = [f"Fund number {number} with a rather long name" for number in range(10)]
    project.write_prices(generated_prices(1100, names))
    project.edit("{ A = 0.5, B = 0.3, C = 0.2 }", '"equal"')
    outcome = project.run("compare", "--before", "2021-03-01", "--after", "2024-03-01").ok()
    assert max(map(len, outcome.out.splitlines())) <= 80
    assert "8 of 10 positions" in " ".join(lines_of(outcome))
    assert "784 trading days; from 1 to 756" in outcome.err
    assert "Lowest point" not in outcome.out


@pytest.mark.parametrize("held", [("A", "USD"), ("USD", "A")], ids=["later", "earlier"])
def test_a_day_that_holds_only_cash_has_nothing_to_resample(project, held):
    (project.folder / "held.csv").write_text(
        f"date,asset,quantity\n{BEFORE},{held[0]},100\n{AFTER},{held[1]},100\n"
    )
    project.edit(
        "weights = { A = 0.5, B = 0.3, C = 0.2 }\nvalue = 1_000_000",
        'holdings = "held.csv"\ncurrency = "USD"',
    )
    outcome = project.run(*COMPARE, "--bootstrap", 20).ok()
    assert "there is nothing to resample" in " ".join(outcome.err.split())
    assert project.view("var_intervals").empty and len(project.view("var_changes")) == 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--before", AFTER, "--after", BEFORE), "must be earlier"),
        (("--before", "2021-06-04", "--after", "2021-06-06"), "same trading day"),
        ((*COMPARE[1:], "--bootstrap", 5), "--bootstrap takes 20"),
    ],
)
def test_bad_requests_are_refused(project, arguments, message):
    outcome = project.run("compare", *arguments)
    assert (outcome.code, message in outcome.err, project.stored_bytes()) == (2, True, {})


def test_the_daily_split_uses_the_stored_positions_and_goes_with_its_forecasts(project):
    project.edit("horizons = [1, 5]", "horizons = [1]")
    project.run("run", "--as-of", BEFORE).ok()
    project.edit("A = 0.5, B = 0.3, C = 0.2", "A = 1.0, B = 0.6, C = 0.4")
    for _ in range(2):
        project.run("run", "--as-of", "2021-06-02").ok()
    (row,) = project.sql("FROM var_changes WHERE confidence = 0.99").itertuples()
    assert (row.restatement, pd.isna(row.restated_for)) == (0, True)
    assert row.positions == pytest.approx((row.var_before + row.var_after / 2) / 2, rel=0.15)

    project.run("run", "--as-of", BEFORE).ok()
    assert project.view("var_changes").empty
    assert len(project.sql("FROM history.var_changes")) == 2


def test_comparing_backfilled_days_keeps_their_scores(project):
    project.append("[models.ewma]")
    project.run("backfill", "--from", "2021-05-10", "--to", "2021-07-13").ok()
    project.run("backtest").ok()
    scores, ranks = project.view("backtests"), project.view("rankings")
    project.run("compare", "--before", "2021-07-01", "--after", "2021-07-08").ok()
    assert len(scores) and project.view("backtests").equals(scores)
    assert len(ranks) and project.view("rankings").equals(ranks)
