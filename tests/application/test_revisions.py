"""A correction of the method leaves stored days as they are, in one record, until they are asked for."""

from dataclasses import replace

import pandas as pd
import pytest

from tailwatch.forecast import digests, pipeline
from tailwatch.warehouse import Warehouse
from tailwatch.warehouse.records.track_records import method_changes
from tests.projects import Project

EARLIER, LATER = (
    ("--from", "2021-06-28", "--to", "2021-07-02"),
    ("--from", "2021-06-28", "--to", "2021-07-13"),
)


def correct_the_method(monkeypatch):
    """Act as a later release whose VaR is a tenth higher."""
    measure_horizon = pipeline.measure_horizon

    def corrected(*arguments):
        measures = measure_horizon(*arguments)
        return replace(measures, var=measures.var * 1.1)

    monkeypatch.setattr(pipeline, "measure_horizon", corrected)
    monkeypatch.setattr(digests, "METHOD_REVISION", digests.METHOD_REVISION + 1)


def var_of(project):
    return project.sql(
        "FROM risk WHERE asset IS NULL AND horizon_days = 1 AND confidence = 0.99 ORDER BY as_of"
    )


def test_stored_days_stay_in_one_record_that_names_the_change_and_verifies(
    tmp_path, prefect_api, monkeypatch
):
    project = Project(tmp_path, prefect_api)
    project.run("backfill", *EARLIER, "--workers", 1).ok()
    first = var_of(project)
    correct_the_method(monkeypatch)

    project.run("backfill", *LATER, "--workers", 1).ok()
    project.run("run", "--as-of", "2021-07-02").ok()
    project.run("compare", "--before", "2021-07-01", "--after", "2021-07-13").ok()
    pd.testing.assert_frame_equal(var_of(project)[:5], first)
    assert project.view("outdated").empty
    with Warehouse(project.results).snapshot() as snapshot:
        (change,) = method_changes(snapshot)
    assert (str(change.since), change.n_former) == ("2021-07-05", 5)
    scored = project.run("backtest", "--format", "csv").ok()
    assert scored.frame().query("horizon_days == 1 and asset.isna()")["n_tested"].tolist() == [11, 11]
    assert "corrected from 2021-07-05 on" in scored.frame()["notes"][0]
    for day in ("2021-07-01", "2021-07-12"):
        project.run("verify", "--as-of", day).ok()

    project.run("backfill", *EARLIER, "--workers", 1, "--recompute").ok()
    assert var_of(project)["var"][:5].tolist() == pytest.approx((1.1 * first["var"]).tolist(), rel=1e-6)
    with Warehouse(project.results).snapshot() as snapshot:
        assert method_changes(snapshot) == []
    assert len(project.sql("FROM history.forecasts WHERE as_of = '2021-06-28'")) == 2
