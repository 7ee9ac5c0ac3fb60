import gc
from datetime import date

import numpy as np
import pandas as pd
import pytest

import tailwatch
from tests.projects import generated_prices
from tests.projects import tailwatch as command

PRICES = generated_prices(assets=["A", 'Fund "x"', "ÇA", "D"])
QUICK = {"paths": 2000, "horizons": [1], "confidence": np.array([0.99])}
MODEL = {"window": 300, "method": "factor-copula"}


def test_frames_make_a_project_that_the_command_line_and_estimate_risk_agree_with(tmp_path):
    amounts = pd.Series([10, -20, 30], PRICES.columns[:3])
    tags = pd.DataFrame({"desk": ["x", None, "x"]}, amounts.index)
    portfolio = {"quantities": amounts, "value": 1e4, "benchmark": "D", "tags": tags.rename_axis("asset")}
    settings = {"prices": PRICES, "portfolios": {"main": portfolio}, "models": {"default": MODEL}}
    project = tailwatch.Project.create(settings | {"simulation": QUICK}, tmp_path)
    ours = project.estimate()
    plain = tailwatch.estimate_risk(
        PRICES,
        quantities=amounts,
        value=1e4,
        model=MODEL,
        paths=2000,
        horizons=[1],
        confidence=[0.99],
        benchmark={"D": 1},
        tags=tags,
    )
    for view in ("risk", "group_risk", "active_contributions"):
        pd.testing.assert_frame_equal(getattr(ours, view), getattr(plain, view))
    assert set(ours.group_risk.query("tag == 'desk'")["group_name"]) == {"x", "(untagged)"}
    typed = command("what-if", "D=5", "ÇA=close", "-c", project.config, "--format", "csv").frame()
    tried = project.what_if({"D": 5, "ÇA": "close"})
    np.testing.assert_allclose(tried.risk["var_after"], typed["var_after"])
    assert tried.trades["trade"].tolist() == pytest.approx([-30, 5])
    assert project.hedge("D").trades["var_before"].item() == ours.risk["var"][0]
    assert not (tmp_path / "results").exists()


def test_create_overwrites_nothing_of_the_users_and_cleans_up(tmp_path):
    settings = {"prices": PRICES, "portfolios": {"main": {"weights": "equal"}}}
    for name in ("prices.parquet", "tailwatch.toml"):
        (tmp_path / name).write_text("mine")
        with pytest.raises(tailwatch.InputError, match=name):
            tailwatch.Project.create(settings, tmp_path)
        assert (tmp_path / name).read_text() == "mine"
    config = tailwatch.Project.create(settings).config
    gc.collect()
    assert not config.exists()


def test_files_as_frames(tmp_path):
    (tmp_path / "prices.csv").write_text("date;A\n01/02/2024;1,5\n02/02/2024;1,6\n03/02/2024;1,7\n")
    prices = tailwatch.read_prices(tmp_path / "prices.csv", date_order="dmy")
    assert prices["A"].to_dict() == dict(
        zip(pd.date_range("2024-02-01", periods=3), [1.5, 1.6, 1.7], strict=True)
    )
    (tmp_path / "held.csv").write_text("ticker,quantity,value,desk\nA,10,15,x\nB,2,5,y\nTotal,,20,\n")
    with pytest.warns(UserWarning, match="Skipped"):
        held = tailwatch.read_holdings(tmp_path / "held.csv")
    assert held[["asset", "amount", "tag:desk"]].to_numpy().tolist() == [["A", 10, "x"], ["B", 2, "y"]]


def test_a_frame_allows_for_the_splits_of_its_file_and_tells_of_its_currencies(tmp_path):
    (file := tmp_path / "prices.csv").write_text(
        "date,ticker,close,split,currency\n"
        "2024-03-14,A,100.5,1,GBp\n2024-03-15,A,80.4,1.25,GBp\n2024-03-15,B,7.5,1,GBP\n"
    )
    with pytest.warns(UserWarning, match="in GBP, GBX, which a frame does not say"):
        assert tailwatch.read_prices(file)["A"].tolist() == pytest.approx([80.4, 80.4])


def test_a_week_of_commands_from_frames(prefect_api):
    days = PRICES.index[-4:]
    holdings = pd.DataFrame({"date": days[0], "asset": ["A", "D"], "quantity": [10, 5], "desk": ["x", "y"]})
    note = {
        "underlyings": ["A"],
        "notional": 100,
        "start": days[0],
        "maturity": date(2021, 8, 2),
        "payoff": "bear",
    }
    project = tailwatch.Project.create(
        {
            "prices": [{"file": PRICES, "currency": "USD"}],
            "portfolios": {"main": {"holdings": holdings, "benchmark": "ÇA", "rules": "ucits"}},
            "models": {"default": MODEL},
            "simulation": QUICK,
            "notes": {"put": note},
        }
    )
    assert project.backfill(days[0], days[2], workers=1)["state"].tolist() == ["made"] * 3
    assert project.run()["as_of"].tolist() == [days[3]]
    stored = project.sql("FROM group_risk WHERE as_of = ? ORDER BY tag, group_name", [days[3]])
    np.testing.assert_array_equal(
        stored["var"], project.estimate().group_risk.sort_values(["tag", "group_name"])["var"]
    )
    assert project.backtest(active=True)["n_tested"].tolist() == [3]
    assert project.compare(days[0], days[3])["after_as_of"].eq(days[3]).all()
    assert project.shock({"A": -0.1, "D": "-10%"}, hold=True)["expected_return"][0] == pytest.approx(-0.1)
    assert len(project.replay(PRICES.index[10], PRICES.index[20])) == 1
    assert len(project.reverse_stress("ÇA", frequency="daily", steps=50, probabilities=[0.5])) == 1
    assert project.notes()["note"][0] == "put"
    assert "absolute_var" in set(project.compliance()["test"])
    assert project.verify(sample=1)["agrees"].tolist() == [True]
    assert len(project.status()) == 1 and project.report().exists()
