import numpy as np
import pytest

from examples.labriji import study as labriji
from examples.zhang_xiang import study as zhang_xiang
from tailwatch.config.settings import load_settings
from tailwatch.risk.marginals.pareto import tail_plot
from tailwatch.warehouse import Warehouse


@pytest.mark.parametrize("example", [labriji, zhang_xiang])
def test_the_settings_for_a_provider_are_valid(example):
    assert load_settings(example.HERE / "tailwatch.toml").prices[0].provider == "yahoo"


def test_labrijis_study_gives_the_reference_values(reference_data, prefect_api, tmp_path, capsys):
    labriji.main([str(reference_data / "papers"), "--out", str(tmp_path)])
    assert "If SP500 falls 3.7% in a week" in capsys.readouterr().out
    results = Warehouse(tmp_path / "results")
    fit = results.sql("FROM reverse_stress_fits").iloc[0]
    assert (fit["n_obs"], round(fit["correlation"], 4), round(np.log1p(-fit["loss"]), 5)) == (
        261,
        0.7437,
        -0.03737,
    )
    logistic = fit[["logistic_slope", "logistic_intercept", "logistic_loglik"]].tolist()
    assert logistic == pytest.approx([98.710, 4.058, -30.890], abs=1e-3)
    roots = results.sql("FROM reverse_stress ORDER BY breach_probability DESC")
    assert roots["exact_log_move"].tolist() == pytest.approx([-0.05734, -0.03778, -0.01545], abs=1e-5)
    assert roots["exact_log_move"].between(roots["joseph_low"], roots["joseph_high"]).all()


def test_zhang_and_xiangs_study(reference_data, prefect_api, tmp_path):
    zhang_xiang.main([str(reference_data / "papers"), "--out", str(tmp_path), "--paths", "20000"])
    results = Warehouse(tmp_path / "results")
    assert np.ptp(results.sql("FROM copulas")["mean_correlation"]) < 0.01
    risk = results.sql("FROM risk WHERE evt_var IS NOT NULL")
    assert len(risk) == 10  # 95% lies outside the tails that start at 1.65 standard deviations
    assert ((risk["evt_var"] - risk["var"]).abs() < 3.5 * risk["var_se"]).all()
    protected = results.sql("FROM note_risk WHERE note = 'index_bull' AND confidence = 0.99").iloc[0]
    assert (protected["var"], protected["chance_of_loss"]) == pytest.approx((-0.05, 0))

    gold = "WHERE model = 'paper' AND asset = 'GOLD'"
    twin = tail_plot(-results.sql(f"FROM residuals {gold}")["residual"].to_numpy())
    stored = results.sql(f"FROM tail_excesses {gold} AND tail = 'lower' ORDER BY n_excesses")
    np.testing.assert_allclose(stored[["mean_excess", "hill"]].T, [twin.mean_excess, twin.hill], atol=1e-9)
