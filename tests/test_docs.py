"""Runs what the README and the docs show: `sh`, `sql` and `python` blocks, and validates `toml` blocks.

A `console` block needs a server or files of the reader's own, and is not run.
"""

import re
import shlex
import shutil
import tomllib
from datetime import timedelta

import pytest

from tailwatch.config.settings import Settings
from tailwatch.config.validation import validate
from tailwatch.warehouse import Warehouse
from tests.installing import ROOT
from tests.projects import tailwatch

pytestmark = pytest.mark.xdist_group("docs")

README = ROOT / "README.md"
PAGES = sorted((ROOT / "docs").rglob("*.md"))


def blocks(page):
    return re.findall(r"^```(sh|sql|python|toml)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def commands(block):
    lines = re.findall(r'^tailwatch (?:[^"\n\\]|\\\n|"[^"]*")*', block, re.MULTILINE)
    return [shlex.split(line.replace("\\\n", ""), comments=True)[1:] for line in lines]


def merged(base, changes):
    both = {key for key in base if isinstance(base[key], dict) and key in changes and key != "portfolios"}
    return base | changes | {key: merged(base[key], changes[key]) for key in both}


def follow(page, folder):
    names = {}
    for language, text in blocks(page):
        if language == "sh":
            for arguments in commands(text):
                outcome = tailwatch(*arguments)
                assert outcome.code == 0, f"{arguments}: {outcome.err}"
        elif language == "sql":
            for query in filter(str.strip, re.split(r";\s*$", text, flags=re.MULTILINE)):
                assert len(Warehouse(folder / "results").sql(query)), f"{page.name}: no rows from {query}"
        elif language == "python":
            exec(text, names)
        else:
            config = folder / "tailwatch.toml"
            validate(Settings, merged(tomllib.loads(config.read_text()), tomllib.loads(text)), page.name)
            if list(tomllib.loads(text)) == ["notes"]:
                config.write_text(f"{config.read_text()}\n{text}")


def restate_the_last_day(folder):
    """The demo has no finding and no second version of a forecast, which some queries look for."""
    last = Warehouse(folder / "results").sql("SELECT max(as_of) FROM forecasts").iloc[0, 0]
    with (folder / "tailwatch.toml").open("a", encoding="utf-8") as config:
        config.write(f'\n[[quality.exclude]]\nasset = "WTI"\ndate = {last - timedelta(weeks=2):%Y-%m-%d}\n')
    tailwatch("run", "--as-of", f"{last:%Y-%m-%d}").ok()


@pytest.fixture(scope="module")
def demo(tmp_path_factory, prefect_api):
    folder = tmp_path_factory.mktemp("demo")
    return folder, tailwatch("demo", folder).ok()


def test_the_demo_fits_80_columns_and_its_suggestions_work(demo, tmp_path, monkeypatch):
    folder, outcome = demo
    assert max(len(line) for line in outcome.out.splitlines() if str(folder) not in line) <= 80
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / "demo"))
    suggested = commands(re.sub(r"(?m)^ +", "", outcome.out.partition("Try next")[2]))
    assert len(suggested) >= 3
    for arguments in suggested:
        assert tailwatch(*arguments).ok().out


def test_the_demos_report_shows_its_stress_tests_and_note(demo):
    page, results = (demo[0] / "report.html").read_text(), Warehouse(demo[0] / "results")
    move = results.sql("FROM reverse_stress WHERE breach_probability = 0.5")["move"].item()
    assert f"if SP500 falls {-move:.1%} in a week" in page
    for query in (
        "SELECT expected_return FROM stress_shocks",
        "SELECT total_return FROM stress_replays",
        "SELECT chance_of_floor FROM note_risk",
    ):
        assert f"{results.sql(query).iloc[0, 0]:.2%}<" in page


def test_the_readme_from_a_folder_with_only_prices(demo, tmp_path, monkeypatch):
    shutil.copy(demo[0] / "prices.csv", tmp_path)
    monkeypatch.chdir(tmp_path)
    follow(README, tmp_path)
    assert (tmp_path / "report.html").exists()


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_each_page_in_the_demo_project(page, demo, tmp_path, monkeypatch):
    folder = shutil.copytree(demo[0], tmp_path / "demo")
    monkeypatch.chdir(folder)
    if page.name == "sql.md":
        restate_the_last_day(folder)
    follow(page, folder)


def test_links_lead_somewhere():
    for page in (README, *PAGES, *(ROOT / "examples").rglob("*.md")):
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
