import shutil

import pytest

from tailwatch.report.page import write_report
from tailwatch.warehouse import Warehouse
from tests.projects import Project
from tests.report.funds import funds
from tests.report.samples import AFTER, BEFORE, SETTINGS, sample_prices

# Without these, Chromium calls home when it starts.
QUIET = (
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
)


@pytest.fixture(scope="session")
def filled(tmp_path_factory, prefect_api):
    """Two portfolios under two models: a backfill, a comparison and a daily run. Tests only read it."""
    project = Project(tmp_path_factory.mktemp("report"), prefect_api, SETTINGS, sample_prices())
    alone = SETTINGS.partition('[portfolios."solo')[0]
    project.config.write_text(alone)
    project.run("backfill", "--from", "2020-07-01", "--to", "2021-07-12", "--workers", 1).ok()
    project.run("compare", "--before", BEFORE, "--after", AFTER).ok()
    project.config.write_text(SETTINGS)
    project.run("run", "--as-of", "2021-07-13").ok()
    return project


@pytest.fixture(scope="session")
def report_file(filled, tmp_path_factory):
    return write_report(Warehouse(filled.results), tmp_path_factory.mktemp("page") / "report.html")


@pytest.fixture(scope="module")
def browser():
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if executable is None:
        pytest.skip("no chromium on PATH: install it, as .ci/run does")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=QUIET)


@pytest.fixture(scope="session")
def house(tmp_path_factory):
    """Tests only read it."""
    return funds(tmp_path_factory.mktemp("house"))
