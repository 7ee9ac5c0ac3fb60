"""A warehouse of each released format opens whole, gives its figures again and goes on where it stopped."""

import json
import math
import os
import shutil
from unittest.mock import patch
from zlib import crc32

import numpy as np
import pandas as pd
import pytest

from tailwatch.warehouse import Warehouse
from tests.fixtures.make_warehouse import digest_of, set_up_abroad
from tests.installing import ROOT

FIXTURES = ROOT / "tests" / "fixtures"
RELEASED = ["format-1", "format-1-abroad"]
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


@pytest.mark.parametrize("name", RELEASED)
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
