"""A warehouse of each released format opens whole, gives its figures again and goes on where it stopped."""

import json
import math
import os
import shutil
import subprocess
import sys
from unittest.mock import patch
from zlib import crc32

import numpy as np
import pandas as pd
import pytest

import tailwatch
from tailwatch.warehouse import Warehouse
from tests.fixtures.make_warehouse import (
    DEMO_FIRST_DAY,
    DEMO_LAST_DAY,
    DEMO_NEXT_DAY,
    digest_of,
    set_up_abroad,
    set_up_demo,
)
from tests.installing import ROOT
from tests.pinned.arithmetic import WITHOUT_AVX512, has_avx512

FIXTURES = ROOT / "tests" / "fixtures"
RELEASED = ["format-1", "format-1-abroad"]
DEMO = "format-1-demo"
STORED_DAYS = ("backfill", "--from", "2021-07-01", "--to", "2021-07-13")
NEXT_DAY = pd.Timestamp("2021-07-14")
# The fingerprints in format-1 hash log returns as glibc rounds them; with AVX-512, NumPy rounds 4% otherwise.
# The prices of format-1-abroad leave no such choice.
LOGS_OF_FORMAT_1 = 2949218353


def restore(project, name):
    """The warehouse, with the settings and the files that it was made from."""
    shutil.copytree(FIXTURES / name, project.results)
    if name == "format-1-abroad":
        set_up_abroad(project)
        return
    project.edit("paths = 2000", "paths = 1000")
    project.edit("window = 300", 'window = 300\nmethod = "copula"')
    project.write_prices(project.sql("FROM prices").pivot(index="date", columns="asset", values="price"))


def assert_no_day_is_computed_again(project, name):
    before = project.sql("FROM forecasts ORDER BY ALL")
    if name == "format-1":
        prices = project.prices.to_numpy()
        if crc32(np.vectorize(math.log)(prices[1:] / prices[:-1]).tobytes()) != LOGS_OF_FORMAT_1:
            return  # this platform rounds them its own way
        with patch.dict(
            os.environ, NPY_DISABLE_CPU_FEATURES="X86_V4 AVX512F AVX512_SKX AVX512_ICL AVX512_SPR"
        ):
            printed = "".join(project.spawn(*STORED_DAYS).communicate())
    else:
        printed = project.run(*STORED_DAYS).ok().out
    assert f"{len(before)} were already stored, 0 failed" in printed
    after = project.sql("FROM forecasts WHERE portfolio IN ? ORDER BY ALL", [before["portfolio"].tolist()])
    pd.testing.assert_frame_equal(after, before)


def assert_the_next_day_joins_each_record(project, records):
    for name in ("prices.csv", "rates.csv", "pounds.csv"):
        if (file := project.folder / name).exists():
            prices = pd.read_csv(file, index_col="date", parse_dates=True, dtype=str)
            prices.loc[NEXT_DAY] = prices.iloc[-2]
            prices.to_csv(file)
    project.run("run").ok()
    found = records_in(project).merge(records[["portfolio", "model"]])
    assert found.to_dict("list") == records.assign(days=records["days"] + 1).to_dict("list")
    scores = project.run("backtest", "--no-assets", "--horizon", 1, "--confidence", 0.95, "--format", "csv")
    scored = scores.frame().merge(records, on=["portfolio", "model"], suffixes=("", "_before"))
    assert len(scored) == len(records) > 0
    assert scored["settings_hash"].tolist() == scored["settings_hash_before"].tolist()
    assert scored["n_forecasts"].tolist() == (scored["days"] + 1).tolist()


def records_in(project):
    return project.sql(
        "SELECT portfolio, model, settings_hash, count(*) AS days FROM forecasts GROUP BY ALL ORDER BY ALL"
    )


@pytest.mark.parametrize("name", [*RELEASED, DEMO])
def test_it_opens_whole(tmp_path, name):
    expected = json.loads((FIXTURES / f"{name}.json").read_text())
    warehouse = Warehouse(shutil.copytree(FIXTURES / name, tmp_path / "results"))
    assert warehouse.verify() == []
    with warehouse.snapshot() as snapshot:
        for table, (columns, *digest) in expected["tables"].items():
            assert digest_of(snapshot, table, columns.split()) == digest, table
        for view, (columns, rows) in expected["views"].items():
            selected = ", ".join(f'"{column}"' for column in columns.split())
            assert len(snapshot.sql(f"SELECT {selected} FROM {view}")) == rows, view


@pytest.mark.parametrize("name", RELEASED)
def test_it_gives_its_figures_again_and_continues(project, name):
    restore(project, name)
    records = records_in(project)
    for run in project.sql("SELECT DISTINCT run_id FROM history.forecasts")["run_id"]:
        printed = project.run("verify", "--run", run, "--sample", 8).ok().out
        assert "give its figures again" in " ".join(printed.split())
    project.run("report").ok()
    assert_no_day_is_computed_again(project, name)
    assert_the_next_day_joins_each_record(project, records)
    project.run("verify").ok()


@pytest.mark.parametrize("name", [*RELEASED, "new"])
def test_a_price_in_a_new_currency_redoes_no_day_and_splits_no_record(project, name):
    if name == "new":
        set_up_abroad(project)
        project.run(*STORED_DAYS).ok()
    else:
        restore(project, name)
    records = records_in(project)
    project.prices[["B"]].iloc[::-1].set_axis(project.prices.index).add_prefix("UK_").to_csv(
        project.folder / "pounds.csv"
    )
    project.append('[[prices]]\nfile = "pounds.csv"\ncurrency = "GBP"')
    project.append('[portfolios.london]\ncurrency = "GBP"\nweights = { UK_B = 1 }')
    assert_no_day_is_computed_again(project, name)
    assert_the_next_day_joins_each_record(project, records)
    assert "london" in set(records_in(project)["portfolio"])


@pytest.fixture
def demo(project):
    """The demo's fund, with its bond, future, option, limits and rules, as the second release stored it."""
    shutil.copytree(FIXTURES / DEMO, project.results)
    set_up_demo(project, DEMO_LAST_DAY)
    return project


def assert_the_stored_days_stand(project):
    """No table of the release has gained or lost a row on those days, but for their new outcomes."""
    tables = json.loads((FIXTURES / f"{DEMO}.json").read_text())["tables"]
    with Warehouse(project.results).snapshot() as snapshot:
        for table, (columns, *digest) in tables.items():
            if "as_of" in columns.split() and table not in ("realized", "active_realized"):
                stored = f"{table} WHERE as_of <= '{DEMO_LAST_DAY}'"
                assert digest_of(snapshot, stored, columns.split()) == digest, table


def test_the_demo_gives_its_figures_again(demo):
    for run in demo.sql("SELECT DISTINCT run_id FROM history.forecasts")["run_id"]:
        checked = tailwatch.Project(demo.config).verify(run)
        assert len(checked) > 0
        assert checked["agrees"].all()
    demo.run("verify").ok()
    demo.run("report").ok()


def test_the_demo_continues_on_the_next_day(demo):
    (record,) = records_in(demo).itertuples()
    set_up_demo(demo, DEMO_NEXT_DAY)
    demo.run("run").ok()
    assert_the_stored_days_stand(demo)
    for flag in ("--no-assets", "--active"):
        scores = demo.run("backtest", flag, "--horizon", 1, "--confidence", 0.99, "--format", "csv").frame()
        assert scores[["settings_hash", "n_forecasts"]].values.tolist() == [
            [record.settings_hash, record.days + 1]
        ]
    for view in ("group_risk", "active_risk", "limit_uses", "compliance"):
        counts = demo.sql(f"SELECT as_of, count(*) AS n FROM {view} GROUP BY ALL ORDER BY ALL")
        assert counts["as_of"].iloc[-1] == pd.Timestamp(DEMO_NEXT_DAY), view
        assert counts["n"].iloc[-1] >= counts["n"].iloc[-2], view
    demo.run("verify").ok()


def test_a_backfill_computes_no_day_of_the_demo_again(demo):
    """Its fingerprints hash the last bits of rates and prices, so this process must round as that one did."""
    variables = WITHOUT_AVX512 if has_avx512() else {}
    asked = [sys.executable, "-m", "tests.pinned.arithmetic"]
    found = subprocess.check_output(asked, cwd=ROOT, env=os.environ | variables, text=True).strip()
    if found != json.loads((FIXTURES / f"{DEMO}.json").read_text())["arithmetic"]:
        pytest.skip("this processor rounds in its own way")
    records = records_in(demo)
    set_up_demo(demo, DEMO_NEXT_DAY)
    with patch.dict(os.environ, variables):
        backfill = demo.spawn("backfill", "--from", DEMO_FIRST_DAY, "--to", DEMO_NEXT_DAY)
    errors = backfill.communicate()[1]
    assert backfill.returncode == 0, errors
    assert_the_stored_days_stand(demo)
    assert records_in(demo).to_dict("list") == records.assign(days=records["days"] + 1).to_dict("list")
