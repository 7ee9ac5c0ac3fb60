"""The example, run through the commands, against fits made independently with R's fGarch."""

import io
import runpy
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tailwatch.config.settings import load_settings
from tailwatch.warehouse import Warehouse

EXAMPLE = Path(__file__).parents[2] / "examples" / "pons"


@pytest.fixture(scope="module")
def study(reference_data, prefect_api, tmp_path_factory):
    out, err = tmp_path_factory.mktemp("pons"), io.StringIO()
    main = runpy.run_path(str(EXAMPLE / "study.py"))["main"]
    with redirect_stdout(io.StringIO()), redirect_stderr(err):
        main([str(reference_data / "papers"), "--out", str(out), "--paths", "30000"])
    return Warehouse(out / "results" / "stocks"), Warehouse(out / "results" / "samsung"), err.getvalue()


@pytest.mark.parametrize("case", ["stocks", "samsung"])
def test_the_settings_rely_on_no_default(case):
    for model in load_settings(EXAMPLE / f"{case}.toml").models.values():
        # The threshold of Pareto tails has no part in a parametric distribution.
        assert set(model.in_effect()) - model.model_fields_set <= {"tail_share"}


@pytest.mark.parametrize("model", ["alone", "joint"])
def test_the_six_reference_fits(study, reference_data, model):
    reference = pd.read_csv(reference_data / "papers" / "fgarch_reference.csv", parse_dates=["as_of"])
    query = "FROM marginals JOIN risk USING (as_of, model, asset) WHERE model = ? AND horizon_days = 252"
    both = reference.merge(study[0].sql(query, [model]), on=["asset", "as_of"], suffixes=("_r", ""))
    explosive = both["alpha_r"] + both["beta_r"] > 1
    assert (len(both), explosive.sum()) == (6, 1)
    assert (both["n_obs"] == both["n_returns"]).all()
    assert ((both["loglik"] - both["loglik_r"]).abs() <= np.where(explosive, 0.2, 0.01)).all()
    assert ((both["var"] - both["var95_252d"]).abs() <= np.where(explosive, 0.03, 0.01)).all()
    assert (both["at_bound"] == explosive).all()
    assert (both["long_run_variance"].isna() == explosive).all()
    assert "BMW 2017-08-24: The fit is not stationary" in study[2]


def test_the_reference_copulas(study):
    def rows(query):
        return study[0].sql(query).to_numpy().ravel().tolist()

    pairs = rows(
        "SELECT correlation FROM correlations WHERE model = 'joint' ORDER BY as_of, asset_a, asset_b"
    )
    assert pairs == pytest.approx([0.233, 0.189, 0.372, 0.217, 0.190, 0.342], abs=0.01)
    fits = rows("SELECT n_obs, loglik FROM copulas WHERE model = 'joint' ORDER BY as_of")
    assert fits == pytest.approx([742, 78.63, 743, 68.52], abs=0.3)
    common = rows("SELECT correlation FROM correlations WHERE model = 'common' ORDER BY as_of")
    assert common == pytest.approx([0.265] * 3 + [0.250] * 3, abs=0.01)


def test_samsung_runs(study, reference_data):
    prices = pd.read_csv(reference_data / "papers" / "samsung.csv", index_col=0)["SAMSUNG"]
    (stretch,) = study[1].sql("FROM stretches WHERE model = 'alone'").itertuples()
    assert stretch.realized_return == pytest.approx(prices["2012-02-13"] / prices["2011-02-14"] - 1)
    assert not stretch.breach
    assert study[1].sql("SELECT DISTINCT dependence FROM var_changes")["dependence"].tolist() == [0]
