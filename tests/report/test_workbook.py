"""The workbook, read back and held against the warehouse. Its tables are the page's too."""

import csv
import datetime as dt
import re
import shutil
import subprocess
import zipfile
from itertools import takewhile

import openpyxl
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from tailwatch.report.page import write_report
from tailwatch.report.workbook.cells import number_format
from tailwatch.warehouse import Warehouse
from tests.report.funds import DAYS, FORMULA, FUND, ODD_NAMES, TAG

pytestmark = [
    pytest.mark.xdist_group("report"),
    pytest.mark.filterwarnings("ignore:.*extension is not supported"),  # openpyxl, of the data bars
]

TODAY = f"portfolio = '{FUND}' AND as_of = '{DAYS[-1]}'"
ONE_DAY = f"{TODAY} AND horizon_days = 1"


@pytest.fixture(scope="module")
def file(house, tmp_path_factory):
    path = tmp_path_factory.mktemp("workbook") / "board.xlsx"
    house.run("report", "-o", path, "--portfolio", FUND).ok()
    return path


@pytest.fixture(scope="module")
def book(file):
    return openpyxl.load_workbook(file)


def table(sheet, title, first_column):
    rows = list(sheet.values)
    start = next(place for place, row in enumerate(rows) if str(row[0]).startswith(title))
    header, *body = rows[next(at for at in range(start, len(rows)) if rows[at][0] == first_column) :]
    return pd.DataFrame(takewhile(lambda row: row[0] is not None, body), columns=header).set_index(
        first_column
    )


def texts(path):
    book = CalamineWorkbook.from_path(str(path))
    return {
        cell for name in book.sheet_names for row in book.get_sheet_by_name(name).to_python() for cell in row
    }


def test_positions_are_unrounded_numbers_and_a_future_has_exposure_but_no_weight(book, house):
    shown = table(book["Positions"], "Every position", "Asset")
    stored = house.sql(f"FROM positions JOIN contributions USING (as_of, portfolio, asset) WHERE {ONE_DAY}")
    for title, column in (
        ("Market value", "amount"),
        ("Exposure", "exposure"),
        ("Part of VaR", "component_var"),
    ):
        assert shown.loc[stored["asset"], title].tolist() == pytest.approx(stored[column].tolist(), rel=1e-12)
    assert shown.loc["FUTURE", "Weight"] == 0
    assert shown.loc["FUTURE", "Exposure"] == pytest.approx(-20 * 50 * house.prices["INDEX"].iloc[-1])
    assert shown.loc["Portfolio", ["Weight", "Share of VaR"]].tolist() == pytest.approx([1, 1])


def test_groups_add_up_to_the_var(book, house):
    var = house.sql(f"SELECT var FROM risk WHERE {ONE_DAY} AND asset IS NULL").iloc[0, 0]
    for tag in (TAG, "type", "currency"):
        parts = table(book["Groups"], f"By {tag}", "Group")["Part of VaR"]
        assert [parts.iloc[:-1].sum(), parts["Portfolio"]] == pytest.approx([var, var])
    assert "(untagged)" in table(book["Groups"], f"By {TAG}", "Group").index


def test_scenarios_come_worst_first_and_one_with_no_result_says_why(book, house):
    shown = table(book["Stress"], "Named scenarios", "Scenario")
    assert shown.index.tolist() == ["prices_down_10", "fall"]
    assert shown.loc["fall", "In USD"] == pytest.approx(0.1 * 20 * 50 * house.prices["INDEX"].iloc[-1])
    assert table(book["Stress"], "Scenarios with no result", "Scenario").loc["lehman_2008", "Why"]


def test_limits_rules_and_active_risk_are_the_stored_ones(book, house):
    limit = table(book["Limits"], "Limits on", "Limit on").iloc[0]
    amount = house.sql(f"SELECT var_amount FROM risk WHERE {ONE_DAY} AND asset IS NULL").iloc[0, 0]
    assert limit[["State", "Limit", "Days breached"]].tolist() == ["✕ Breached", 1000, len(DAYS)]
    assert limit["Used"] == pytest.approx(amount / 1000)

    var = house.sql("SELECT figure FROM compliance WHERE test = 'absolute_var' ORDER BY as_of")["figure"]
    tests = table(book["Rules"], "The tests of UCITS", "Test")
    assert tests.loc["20-day 99% VaR", ["Figure", "Limit"]].tolist() == pytest.approx([var.iloc[-1], 0.2])
    assert tests.loc["Overshootings in 250 days", "Result"] == "? Cannot tell"
    period = table(book["Rules"], "For the periodic reports", "Figure").loc["20-day 99% VaR"]
    assert period.iloc[:4].tolist() == pytest.approx([var.min(), var.max(), var.mean(), var.median()])

    active_var = house.sql(f"SELECT active_var FROM active_risk WHERE {ONE_DAY}").iloc[0, 0]
    parts = table(book["Benchmark"], "Active positions", "Asset")["Part of VaR"]
    assert parts.iloc[:-1].sum() == pytest.approx(active_var)


def test_sensitivities_net_a_risk_factor_and_leave_out_plain_stocks(book, house):
    deltas = table(book["Sensitivities"], "Prices and currencies", "Risk factor")["Delta"]
    assert deltas.to_dict() == pytest.approx({"INDEX": -20 * 50 * house.prices["INDEX"].iloc[-1]})


def test_a_breach_has_real_dates(book):
    breaches = table(book["Backtest"], "Breaches", "Forecast of")
    assert (breaches.index[0], breaches["Outcome on"].iloc[0]) == tuple(
        map(dt.datetime.fromisoformat, DAYS[-2:])
    )
    assert breaches["Loss over VaR"].iloc[0] > 1


def test_no_figure_is_text_and_no_text_is_a_formula(book, file):
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.value is not None]
    looks_numeric = {
        c.value for c in cells if c.data_type == "s" and re.fullmatch(r"[±+\- ]*\d[\d,.%-]*", c.value)
    }
    assert looks_numeric == {"7203"}
    assert {cell.number_format for cell in cells if cell.data_type == "n"} >= {
        "#,##0",
        "#,##0.00%",
        '#,##0" USD"',
    }
    assert {*ODD_NAMES, FUND} <= texts(file)
    assert all(cell.quotePrefix for cell in cells if cell.value == FORMULA)
    with zipfile.ZipFile(file) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    assert not any(re.search("<f[ >]|<hyperlink", text) for text in parts.values())
    references = [found for text in parts.values() for found in re.findall("<c:f>(.*?)</c:f>", text)]
    assert references
    assert all(re.fullmatch(r"'Chart data'!\$[A-Z]+\$\d+(:\$[A-Z]+\$\d+)?", one) for one in references)


def test_the_charts_are_native_and_draw_the_stored_figures(book, house):
    assert all(
        book[name]._charts for name in ("Summary", "Groups", "Benchmark", "Stress", "Backtest", "Rules")
    )
    var = book["Backtest"]._charts[0].series[2].yVal.numRef.f.partition("!")[2].replace("$", "")
    stored = house.sql(
        f"FROM risk WHERE portfolio = '{FUND}' AND asset IS NULL AND horizon_days = 1 ORDER BY as_of"
    )
    assert [-cell.value for (cell,) in book["Chart data"][var]] == pytest.approx(stored["var"].tolist())


def test_one_portfolios_workbook_tells_nothing_of_the_others(file):
    assert not [text for text in map(str, texts(file)) if "calm" in text.lower()]


def test_a_past_day_reads_as_of_that_day_at_the_level_asked_for(house, tmp_path):
    path = write_report(Warehouse(house.results), tmp_path / "past.xlsx", as_of=DAYS[2], horizon_days=3)
    text = " ".join(map(str, texts(path)))
    assert f"Risk report, {DAYS[2]}" in text
    assert "The 3-day 99% Value at Risk" in text
    assert not re.search(f"{DAYS[3]}|{DAYS[4]}|years old|was breached in", text)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--portfolio", "clam"], "Did you mean calm?"),
        (["--horizon", "10"], "Choose from 1, 3"),
        (["--as-of", "2020-01-01"], "No forecast is stored for 2020-01-01 or earlier"),
        (["-o", "{folder}/board.xls"], ".xlsx for a workbook"),
        (["-o", "{folder}/prices.csv"], "would be overwritten"),
    ],
)
def test_a_choice_that_cannot_be_met_is_refused(house, arguments, complaint):
    refused = house.run("report", *(one.format(folder=house.folder) for one in arguments))
    assert (refused.code, complaint in " ".join(refused.err.split())) == (2, True), refused.err


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("-0.0034%", "#,##0.0000%"),
        ("+0.07 pts", '+#,##0.00" pts";-#,##0.00" pts";#,##0.00" pts"'),
        ("± 0.21%", '"± "#,##0.00%'),
        ("< 0.001", '[<0.001]"< 0.001";#,##0.000'),
        ('1,000 a"b', "General"),
    ],
)
def test_a_number_is_formatted_as_on_the_page(text, wanted):
    assert number_format(text) == wanted


@pytest.mark.skipif(not shutil.which("soffice"), reason="no LibreOffice on PATH: install it, as .ci/run does")
def test_libreoffice_shows_the_figures_formatted_and_the_names_as_typed(file, house, tmp_path):
    every_sheet = "csv:Text - txt - csv (StarCalc):44,34,76,1,,1033,false,true,true,false,false,-1"
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", every_sheet, "--outdir", tmp_path, file]
    subprocess.run(command, check=True, capture_output=True, timeout=300)
    shown = {
        cell
        for path in tmp_path.glob("*.csv")
        for row in csv.reader(path.read_text(encoding="utf-8").splitlines(keepends=True))
        for cell in row
    }
    var = house.sql(f"SELECT var FROM risk WHERE {ONE_DAY} AND asset IS NULL").iloc[0, 0]
    assert {FORMULA, FUND, "{=1+1}", DAYS[-1], f"{var:.2%}"} <= shown
    assert not [cell for cell in shown if cell.startswith(("#", "Err:"))]
