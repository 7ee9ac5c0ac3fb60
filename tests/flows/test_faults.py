import threading

import duckdb
import pytest

from tests.flows.campaign import Campaign, committing_each_day
from tests.flows.test_backfill import SPAN, assert_same_results

pytestmark = pytest.mark.xdist_group("faults")


@pytest.fixture(scope="module")
def campaign(tmp_path_factory, prefect_api):
    return Campaign(tmp_path_factory.mktemp("faults"), prefect_api)


def test_a_kill_just_after_a_commit_point(campaign):
    assert campaign.run("kill at step", campaign.steps.index(("replace", "manifest.json")) + 2) == -9


def test_a_full_disk_just_before_one(campaign):
    assert campaign.run("full disk", campaign.steps.index(("replace", "manifest.json"))) == 1


@pytest.mark.parametrize(("kind", "code"), [("lost server", 1), ("interrupt", 130), ("two writers", 0)])
def test_other_faults(campaign, kind, code):
    assert campaign.run(kind, 0.2) == code


def test_a_refresh_commits_during_a_backfill_while_an_analyst_holds_the_database(project, monkeypatch):
    undisturbed = project.another("undisturbed")
    for each in (project, undisturbed):
        each.run("run", "--as-of", "2021-06-18").ok()
    refreshed = threading.Event()

    def refresh_midway(activity, done, total):
        if done == 2:
            with project.spawn("run") as refresh:
                assert refresh.wait(300) == 0, refresh.stderr.read()
            refreshed.set()
            monkeypatch.setattr("tailwatch.flows.backfill.COMMIT_EVERY_SECONDS", 60)

    with duckdb.connect(project.results / "risk.duckdb", read_only=True) as analyst, committing_each_day():
        monkeypatch.setattr("tailwatch.flows.backfill.report_progress", refresh_midway)
        project.run("backfill", *SPAN).ok()
        monkeypatch.undo()
        assert analyst.execute("SELECT count(*) FROM risk").fetchall() == [(16,)]
    assert refreshed.is_set()
    assert len(project.sql("FROM history.forecasts")) == 18
    undisturbed.run("backfill", *SPAN).ok()
    assert_same_results(project, undisturbed)
