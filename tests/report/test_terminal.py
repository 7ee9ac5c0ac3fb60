import subprocess
import sys
from datetime import date

import numpy as np
import pandas as pd
import pytest
from rich.cells import cell_len

from tailwatch.report.elements import Answer, Bar, Chart, Heading, Line
from tailwatch.report.sections import comparison, scenarios
from tailwatch.report.tables import Table, names, numbers, sentences
from tailwatch.report.terminal import MAX_WIDTH, grid, render, wrapped

WORDS = " ".join(f"word{number}" for number in range(60))
FIGURES = [f"Figure {number}" for number in range(8)]


@pytest.fixture(autouse=True)
def columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    return lambda count: monkeypatch.setenv("COLUMNS", str(count))


def widest(text):
    return max(map(cell_len, text.splitlines()))


def lines_of(elements):
    return [" ".join(line.split()) for line in render(elements).splitlines()]


def figures_of(labels):
    rows = [
        [label, *(f"{1000 * row + column:06}" for column in range(8))] for row, label in enumerate(labels)
    ]
    return Table("", names("Asset") | numbers(*FIGURES), rows)


def test_each_kind_of_element_has_its_layout():
    elements = [
        Heading("Fund", "today"),
        Line("To do:", command="tailwatch run"),
        Chart("Left out", {}),
        Answer("Why?", "Because", [Line("One.")], "aside", bars=[Bar("A", 0.5, "50%")]),
        Table("Empty", names("Asset"), []),
        Table(
            "Parts", names("Asset") | numbers("VaR"), [("A", "1.00%")], "Caption.", total=("All", "10.00%")
        ),
    ]
    assert render(elements).splitlines() == [
        *("Fund: today", "To do:", "  tailwatch run", ""),
        *("Why? Because (aside)", "  One.", "  A: 50%", ""),
        *("Parts", "Asset     VaR", "-----  ------", "A       1.00%", "All    10.00%", "Caption."),
    ]


@pytest.mark.parametrize(("room", "most"), [(20, 20), (80, 80), (300, MAX_WIDTH)])
def test_text_is_folded_between_words_and_keeps_its_indent(columns, room, most):
    columns(room)
    folded = wrapped(f"  {WORDS}")
    assert most - 7 < widest(folded) <= most
    assert folded.split() == WORDS.split()
    assert all(line.startswith("  w") for line in folded.splitlines())


def test_what_is_to_be_pasted_is_never_folded():
    settings, path = f'[[quality.accept]]\n\n  reason = "{WORDS}"', "/a-folder" * 20
    assert wrapped(settings) == settings
    assert wrapped(f"See {path}") == f"See\n{path}"
    assert render([Line("Run:", command=WORDS)]) == f"Run:\n  {WORDS}"


def test_a_wide_character_takes_two_columns():
    assert widest(wrapped("トヨタ自動車 " * 30)) <= 80
    lines = list(grid(["Asset", "VaR"], [["トヨタ自動車", "1%"], ["Cafe\u0301", "10%"]], [False, True]))
    assert {cell_len(line) for line in lines} == {17}


def test_no_control_character_reaches_the_terminal():
    name = "A\x1b[2J\x07\x08\x9b\u202e\tB"
    elements = [
        Heading(name, name),
        Line(name, command=name),
        Answer(name, name, [Line(name, command=name)], name, bars=[Bar(name, 1, name)]),
        Table(name, names(name) | numbers("N") | sentences("Why"), [(f"{name}\r\n", "1", name)] * 2, name),
    ]
    assert render(elements).replace("\n", "").isprintable()


def test_titles_are_folded_before_a_table_is_split():
    first, second, _, row = render([figures_of(["A"])]).splitlines()
    assert (first.split(), second.split()) == (["Figure"] * 8, ["Asset", *"01234567"])
    assert len(row.split()) == 9


def test_a_long_name_among_short_ones_gets_a_line_of_its_own():
    text = render([figures_of(["A", "SPX190419P02400000", "B"])])
    assert widest(text) <= 80 and "\n\n" not in text
    name, figures = text.splitlines()[4:6]
    assert (name, figures.split()[0], len(figures)) == ("SPX190419P02400000", "001000", 80)


@pytest.mark.parametrize("room", [1, 20, 40, 60, 80])
@pytest.mark.parametrize("name", ["A", "A_name_of_middle_size", "A_name_that_is_longer_than_a_third_of_80"])
def test_a_narrow_terminal_loses_no_figure_and_every_part_names_its_rows(columns, room, name):
    columns(room)
    table = figures_of([f"{name}1", f"{name}2"])
    text = render([table])
    assert all(text.split().count(cell) == 1 for row in table.rows for cell in row[1:])
    assert all(f"{name}1" in part and f"{name}2" in part for part in text.split("\n\n"))
    assert widest(text) <= max(room, len(name) + 1, 13)


def test_a_grid_may_have_no_row_or_no_column():
    assert list(grid(["a", "b"], [], [False, True])) == ["a  b", "-  -"]
    assert list(grid([], [], [])) == []


def test_sentences_follow_their_table_once_each():
    layout = names("Asset") | numbers("VaR") | sentences("Why")
    rows = [("A", "1%", "Old."), ("A", "2%", "Old."), ("B", "3%", ""), ("C", "4%", "Old.")]
    assert lines_of([Table("", layout, rows)])[-2:] == ["C 4%", "A, C: Old."]
    assert lines_of([Table("", layout, rows[:1])])[-2:] == ["A 1%", "Old."]


def test_a_row_with_nothing_but_its_name_is_still_shown():
    layout = names("Asset") | sentences("Why")
    assert lines_of([Table("", layout, [("A", "Old."), ("B", "")])]) == ["A: Old.", "B"]
    assert lines_of([Table("", layout, [("A", ""), ("B", "")])]) == ["Asset", "-----", "A", "B"]


def test_scenarios_come_worst_first_and_each_remark_once():
    rows = pd.DataFrame(
        {
            "as_of": date(2021, 7, 13),
            "portfolio": "main",
            "scenario": ["mild", "old", "deep"],
            "total_return": [-0.01, np.nan, -0.2],
            "value": 1e6,
            "beyond_data": [False, None, True],
            "notes": ["A proxy is used.", "It is too early.", "It is extrapolated.\nA proxy is used."],
        }
    )
    lines = lines_of(scenarios.table(rows))
    assert lines[3:6] == [
        "deep -20.00% -200,000",
        "mild -1.00% -10,000",
        "deep: The shock lies beyond the data.",
    ]
    assert lines[-3:] == [
        "mild, deep: A proxy is used.",
        "old: No result. It is too early.",
        "deep: It is extrapolated.",
    ]
    assert lines_of(scenarios.table(rows[1:2])) == ["old: No result. It is too early."]


def test_an_earlier_forecast_names_the_highest_level_that_it_breached():
    stretch = {
        "after_as_of": date(2021, 7, 13),
        "horizon_days": 5,
        "confidence": [0.99, 0.9, 0.95],
        "var": [0.05, 0.02, 0.03],
        "es": [0.06, 0.03, 0.04],
        "realized_return": -0.04,
        "breach": [False, True, True],
        "pit": 0.02,
        "worst_date": date(2021, 7, 9),
        "worst_return": -0.09,
        "worst_pit": 0.0002,
    }
    lines = lines_of(comparison.explanation(pd.DataFrame(), pd.DataFrame(), pd.DataFrame(stretch)))
    assert lines[3:5] == [
        "All 5 days 2021-07-13 -4.00% 5.00% 6.00% at 95% 2.0%",
        "Lowest point 2021-07-09 -9.00% under 0.1%",
    ]


def test_the_sections_import_no_heavy_library():
    code = (
        "import sys\n"
        "from tailwatch.report.sections import backtests, comparison, scenarios, status, studies\n"
        "sys.exit(sorted({'plotly', 'jinja2', 'duckdb', 'prefect'} & sys.modules.keys()) or 0)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
