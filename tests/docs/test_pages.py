"""The README, the manual and the notebook, followed as `reader` describes."""

import shutil
from contextlib import chdir

import pytest

from tailwatch.warehouse import Warehouse
from tests.docs.reader import BLOCK, SETTINGS, Reader, commands, run_command
from tests.installing import ROOT

pytestmark = pytest.mark.xdist_group("docs")

README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").rglob("*.md")), *sorted((ROOT / "docs").rglob("*.ipynb"))]
FOLLOWED = [
    page for page in PAGES if page.suffix == ".ipynb" or BLOCK.search(page.read_text(encoding="utf-8"))
]


@pytest.fixture(scope="module")
def demo(tmp_path_factory, prefect_api):
    """Its folder and what it printed. It has only the last quarter, so no page shows a longer record."""
    with chdir(tmp_path_factory.mktemp("demo")):
        printed = run_command("tailwatch demo --from 2018-09-28")
        return SETTINGS.resolve().parent / "tailwatch-demo", printed


@pytest.fixture
def in_the_demo(demo, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(demo[0], tmp_path / "tailwatch-demo"))


@pytest.fixture
def serving_stops_at_once(monkeypatch):
    """tests/deployments leaves it running."""
    monkeypatch.setattr("tailwatch.deployments.serving.serve_flows", lambda *given: given[-1]())


@pytest.mark.parametrize("page", FOLLOWED, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_page(page, request, prefect_api, serving_stops_at_once, tmp_path, monkeypatch):
    if page.stem == "tutorial":
        monkeypatch.chdir(tmp_path)
    else:
        request.getfixturevalue("in_the_demo")
    if page == README:  # it sets up a fund of its own
        SETTINGS.unlink()
        shutil.rmtree("results")
    Reader(page, request.config.getoption("--rewrite-docs")).follow()


def test_the_demo_fits_80_columns_and_its_suggestions_work(demo, in_the_demo):
    assert max(map(len, demo[1].splitlines())) <= 80
    *suggested, own_fund = commands(demo[1].partition("Try next")[2])
    own_fund = own_fund.replace("PRICES", "made-up-stocks.csv").replace("EXPORT", "positions -c own.toml")
    assert suggested
    for command in (*suggested, own_fund):
        assert run_command(command)


def test_the_demos_report_is_as_of_its_last_day(demo):
    page = (demo[0] / "report.html").read_text(encoding="utf-8")
    assert "Risk report, 2018-12-31" in page
    assert "The figures are" not in page  # ... years old


def test_the_report_shows_stress_tests_and_notes(in_the_demo):
    with SETTINGS.open("a", encoding="utf-8") as settings:
        settings.write('[notes.bull]\nunderlyings = ["SP500"]\nnotional = 1e5\ncoupon = 0.02\nyears = 1\n')
        settings.write('payoff = "bull"\n')
    for command in (
        "stress reverse --factor SP500",
        "stress shock SP500=-7%",
        "stress replay --from 2015-08-17 --to 2015-08-25",
        "notes",
        "report",
    ):
        run_command(f"tailwatch {command}")
    page, results = SETTINGS.with_name("report.html").read_text(encoding="utf-8"), Warehouse("results")
    move = results.sql("FROM reverse_stress WHERE breach_probability = 0.5")["move"].item()
    assert f"If SP500 falls {-move:.1%} in a week" in page
    for query in (
        "SELECT expected_return FROM stress_shocks",
        "SELECT total_return FROM stress_replays",
        "SELECT chance_of_floor FROM note_risk",
    ):
        assert f"{results.sql(query).iloc[0, 0]:.2%}<" in page
