import json
import subprocess
import sys

import pandas as pd
import pytest

from tailwatch.cli.options import Format
from tailwatch.cli.output import print_rows
from tailwatch.config.settings import load_settings
from tests.projects import Project, generated_prices, tailwatch


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    generated_prices(assets=["EURUSD=X", "B.DE"]).to_csv("prices.csv")
    return tmp_path


def test_prices_shows_the_reading_and_findings_apart(folder):
    prices = generated_prices(assets=["A"])
    prices.iloc[200:] *= 100
    prices.to_csv("pence.csv")
    outcome = tailwatch("prices", "pence.csv", "--format", "json").ok()
    assert json.loads(outcome.out) == [
        {
            "asset": "A",
            "n_prices": 400,
            "first_date": "2020-01-01",
            "first_price": prices["A"].iloc[0],
            "last_date": "2021-07-13",
            "last_price": prices["A"].iloc[-1],
            "price_column": "A",
        }
    ]
    assert "unit_change" in outcome.err
    assert "2020-10-07" in outcome.err


def test_var_fits_80_columns_and_leaves_nothing_behind(folder):
    outcome = tailwatch("var", "prices.csv", "--weights", "EURUSD=X=60%,B.DE=-0.4", "--value", 2.5e9).ok()
    assert max(map(len, outcome.out.splitlines())) <= 80
    assert "-40.00%" in outcome.out
    assert [path.name for path in folder.iterdir()] == ["prices.csv"]


def test_equal_weights_replace_those_of_the_settings(tmp_path):
    quick = ("var", "--model", "method=historical", "--format", "csv", "--weights")
    project = Project(tmp_path, None)
    equal, thirds = (project.run(*quick, one).frame() for one in ("equal", f"A={1 / 3},B={1 / 3},C={1 / 3}"))
    assert equal["var"].tolist() == pytest.approx(thirds["var"].tolist())


@pytest.mark.parametrize(
    ("ignored", "held"),
    [
        ("--quantities=equal", "--value=1"),
        ("--quantities=equal", "--weights=B.DE=1"),
        ("--weights=equal", "--quantities=B.DE=10"),
    ],
)
def test_equal_is_ignored_with_a_warning_where_it_cannot_apply(folder, ignored, held):
    quick = ("var", "prices.csv", "--model=method=historical", "--horizon=1", "--format=csv", held)
    both = tailwatch(*quick, ignored).ok()
    assert (both.out, "equal is ignored" in both.err) == (tailwatch(*quick).out, True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["var", "missing.csv"], "missing.csv"),
        (["var", "prices.csv", "--weights", "B.DE"], "NAME=NUMBER"),
        (["var", "prices.csv", "--as-of", "yesterday"], "2024-12-31"),
        (["var", "prices.csv", "--confidence", "99"], "0.99"),
        (["var", "prices.csv", "--model", "tail=gpd"], "Did you mean tails"),
        (["var", "prices.csv", "--alias", "B.DE"], "Write B.DE=VALUE"),
        (["stress", "shock", "A=-1%,A=2%"], "A is given twice"),
        (["run"], "tailwatch init"),
    ],
)
def test_bad_arguments_exit_2(folder, arguments, cause):
    outcome = tailwatch(*arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert cause in outcome.err


def test_init_points_at_the_file_from_the_settings_folder_and_never_overwrites(folder):
    tailwatch("init", "prices.csv", "-c", "desk/risk.toml").ok()
    assert load_settings("desk/risk.toml").prices[0].file.resolve() == folder / "prices.csv"
    assert tailwatch("init", "-c", "desk/risk.toml").code == 2
    assert "tailwatch run" in tailwatch("sql", "SELECT 1", "-c", "desk/risk.toml").err


def test_the_demo_never_overwrites_a_users_files(folder):
    before = (folder / "prices.csv").read_bytes()
    assert tailwatch("demo", ".").code == 2
    assert (folder / "prices.csv").read_bytes() == before


def test_csv_keeps_formulas_as_text_and_numbers_as_numbers(capsys):
    print_rows(pd.DataFrame({"name": ["=1+1", "a,b"], "x": [-0.1, None]}), Format.CSV)
    assert capsys.readouterr().out == 'name,x\n\'=1+1,-0.1\n"a,b",\n'


def test_a_wide_table_continues_below_and_cuts_nothing(capsys):
    print_rows(pd.DataFrame([range(10**8, 10**8 + 20)]).add_prefix("c"), Format.TABLE)
    printed = capsys.readouterr().out
    assert max(map(len, printed.splitlines())) <= 80
    assert all(str(number) in printed for number in range(10**8, 10**8 + 20))


def test_the_command_line_starts_without_the_numerical_libraries():
    code = "import sys, tailwatch.cli.main; print(*{'numpy', 'pandas', 'pyarrow'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []
