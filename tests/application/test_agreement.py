"""Every command gives one difficult fund the same figures, limit states and warnings.

The fund holds a matured bond, a bond with a mistyped coupon and an option whose volatility never moves. Its
settings misspell an asset, and on its last day a short sale turns its net value negative.
"""

import html
import json
import re

import openpyxl
import pandas as pd
import pytest

import tailwatch
from tests.projects import Project, generated_prices

pytestmark = [
    pytest.mark.xdist_group("agreement"),
    pytest.mark.filterwarnings("ignore:.*extension is not supported"),  # openpyxl, of the data bars
]

BEFORE, DAY = "2021-07-12", "2021-07-13"
SETTINGS = """
prices = [{ file = "prices.csv", currency = "USD" }]
curves.USD.file = "curve.csv"
factors.fear.file = "fear.csv"
models.default = { window = 300, factor = "fear" }
simulation = { paths = 2000, horizons = [1], confidence = [0.99] }
stress.scenarios = ["fall"]
scenarios.fall = { moves = { A = "-20%" }, hold = true }
quality.splits = [{ asset = "AA", date = 2021-01-04, ratio = 2 }]

[instruments]
PUT = { type = "option", underlying = "A", right = "put", strike = 90, expiry = 2021-12-17, volatility = 0.2 }
OLD = { type = "bond", coupon = 0.02, maturity = 2020-06-30 }
TYPO = { type = "bond", coupon = 0.5, maturity = 2024-06-30 }

[portfolios.main]
currency = "USD"
holdings = "held.csv"
benchmark = "INDEX"
tags = { A.desk = "Growth", PUT.desk = "Growth" }
rules = "ucits"

[limits]
main = [
    { var = 0.03 },
    { es = 0.5, horizon_days = 5, confidence = 0.95 },
    { tag = "desk", group = "Growth", var_amount = 20_000 },
    { active_var = 0.01 },
    { scenario = "fall", stress_loss = 0.9 },
]
"""
HELD = {"A": 5000, "B": -1000, "PUT": -800, "OLD": 200_000, "TYPO": 50_000}
WARNED = {
    *(("expired", "OLD"), ("fixed_volatility", "PUT"), ("terms", "TYPO")),
    *(("no_multiplier", "PUT"), ("unmatched", "AA"), ("position_jump", "B"), ("gross_base", None)),
}
VIEWS = (
    *("positions", "risk", "contributions", "group_risk", "active_risk", "active_contributions"),
    *("stress_scenarios", "limit_uses", "compliance", "diagnostics"),
)
# A result that is not stored has no run, and no record of breaches to be recalibrated from.
OF_THE_RECORD = ["run_id", "commit_id", "study_id", "var_recalibrated", "es_recalibrated"]


def fund(folder, api_url):
    prices = generated_prices(assets=("A", "B", "INDEX", "fear", "10Y"))
    project = Project(folder, api_url, SETTINGS, prices[["A", "B", "INDEX"]])
    (prices[["fear"]] / 5).to_csv(folder / "fear.csv")
    pd.DataFrame({"1Y": prices["10Y"] / 60, "10Y": prices["10Y"] / 40}).to_csv(folder / "curve.csv")
    statements = {BEFORE: HELD, DAY: HELD | {"B": -20_000}}
    lines = (f"{day},{name},{amount}" for day, held in statements.items() for name, amount in held.items())
    (folder / "held.csv").write_text("\n".join(["date,asset,quantity", *lines]))
    return project


@pytest.fixture(scope="module")
def stored(tmp_path_factory, prefect_api):
    """The fund after a run on each day, and what the second run printed."""
    project = fund(tmp_path_factory.mktemp("run"), prefect_api)
    project.run("run", "--as-of", BEFORE).ok()
    return project, project.run("run").ok()


def comparable(rows, columns=None):
    rows = rows[list(rows if columns is None else columns)].drop(columns=OF_THE_RECORD, errors="ignore")
    rows = rows.map(
        lambda cell: None if pd.isna(cell) else f"{cell:.9g}" if isinstance(cell, float) else str(cell)
    )
    return sorted(map(str, rows.astype(object).where(rows.notna(), None).to_dict("records")))


def last_day(project, view):
    return project.sql(f"FROM {view} WHERE as_of = '{DAY}'")


def warned_of(printed):
    return set(re.findall(r"^Warning: (\w+)", printed, re.MULTILINE)) - {"old_prices"}


def test_the_stored_day_has_each_warning_with_its_share_and_a_limit_on_the_former_base(stored):
    project, ran = stored
    warned = last_day(project, "diagnostics").query("severity == 'warning'")
    assert {
        (row.code, row.subject if pd.notna(row.subject) else None) for row in warned.itertuples()
    } == WARNED
    assert warned_of(ran.err) == {code for code, _ in WARNED}
    assert len((ran.out + ran.err).splitlines()) <= 60
    assert all(ran.err.count(f"Warning: {code}") == 1 for code, _ in WARNED)

    former, gross = project.view("forecasts")["value"]
    assert warned.set_index("code").loc["expired", "share"] == pytest.approx(HELD["OLD"] / gross)
    var = last_day(project, "risk").query("asset.isna()")["var_amount"].item()
    limit = last_day(project, "limit_uses").query("limit_number == 1").iloc[0]
    assert (limit["state"], limit["utilisation"]) == ("breached", pytest.approx(var / former / 0.03))
    assert "unknown" not in set(last_day(project, "limit_uses")["state"])


@pytest.mark.parametrize(
    "command", [("backfill", "--from", BEFORE, "--to", DAY), ("compare", "--before", BEFORE, "--after", DAY)]
)
def test_backfill_and_compare_store_what_run_stores(stored, tmp_path, prefect_api, command):
    other = fund(tmp_path, prefect_api)
    assert warned_of(other.run(*command).ok().err) >= {code for code, _ in WARNED}
    for view in VIEWS:
        assert comparable(last_day(other, view)) == comparable(last_day(stored[0], view)), view


def test_python_returns_what_run_stores(stored):
    project, _ = stored
    result = tailwatch.Project(project.config).estimate()
    for view in VIEWS:
        rows, returned = last_day(project, view), getattr(result, view)
        assert len(rows) and comparable(returned, rows.columns.intersection(returned.columns)) == comparable(
            rows, rows.columns.intersection(returned.columns)
        ), view
    assert warned_of("\n".join(result.warnings)) == {code for code, _ in WARNED}


def test_var_prints_the_figures_limits_and_warnings_of_run(stored):
    project, ran = stored
    as_json = [
        pd.DataFrame(json.loads(project.run(name, "--format", "json").ok().out)) for name in ("var", "run")
    ]
    figures = ["var", "es", "var_amount", "es_amount"]
    assert as_json[0][figures].iloc[0].tolist() == as_json[1][figures].iloc[0].tolist()
    shown = project.run("var").ok()
    assert warned_of(shown.err) == warned_of(ran.err)
    assert ran.out[ran.out.index("Limits on") :].strip() in shown.out
    restated = project.run("var", "--portfolio", "main", "--holdings", project.folder / "held.csv").ok()
    assert restated.out == shown.out


def test_what_if_starts_from_the_figures_limits_and_warnings_of_run(stored):
    project, ran = stored
    tried = tailwatch.Project(project.config).what_if({"A": 1})
    whole, limits = last_day(project, "risk").query("asset.isna()"), last_day(project, "limit_uses")
    assert tried.risk[["var_before", "es_before"]].to_numpy() == pytest.approx(
        whole[["var", "es"]].to_numpy()
    )
    both = limits.merge(tried.limits, on="limit_name")
    assert len(both) == len(limits) and both["state"].tolist() == both["state_before"].tolist()
    assert both["utilisation_before"].tolist() == pytest.approx(both["utilisation"].tolist())
    assert both["utilisation_after"].tolist() == pytest.approx(both["utilisation"].tolist(), rel=0.01)
    for command in (("what-if", "A=1"), ("hedge", "A")):
        assert warned_of(project.run(*command).ok().err) == warned_of(ran.err)


def test_the_page_and_the_workbook_show_the_figures_limits_and_warnings_of_run(stored, tmp_path):
    project, _ = stored
    for name in ("report.html", "report.xlsx"):
        project.run("report", "-o", tmp_path / name).ok()
    page = (tmp_path / "report.html").read_text(encoding="utf-8").partition("<main>")[2]
    page = " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())
    rows = [row for sheet in openpyxl.load_workbook(tmp_path / "report.xlsx") for row in sheet.values]
    cells = {cell for row in rows for cell in row}

    assert "no open finding" not in page
    for message in last_day(project, "diagnostics")["message"]:
        assert message in page and any(message in str(cell) for cell in cells)
    var = last_day(project, "risk").query("asset.isna()")["var"].item()
    assert f"{var:.2%}" in page and pytest.approx(var) in list(cells)
    for limit in last_day(project, "limit_uses").itertuples():
        state = {"ok": "Within", "warning": "Close", "breached": "Breached"}[limit.state]
        name = limit.limit_name[0].upper() + limit.limit_name[1:]
        assert re.search(rf"{re.escape(name)} \W*{state} .{{,40}} {limit.utilisation:.0%}", page)
        (row, *_) = (row for row in rows if row[0] == name and any(state in str(cell) for cell in row))
        assert pytest.approx(limit.utilisation) in row
