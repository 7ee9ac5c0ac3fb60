import csv
import io
import json

import pytest

from tailwatch.config.settings import load_settings
from tests.projects import generated_prices, tailwatch

EXPORT = """\
"Positions for account Fund as of 04:10 PM ET, 07/14/2021"

Symbol,Description,Quantity,Market Value,Sector
A,A CORP,100,--,Energy
B.X,B CORP,-20,--,=1+1
Cash & Cash Investments,--,--,$900.00,--
Account Total,--,--,--,--
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    generated_prices(assets=["A", "B-X"]).to_csv("prices.csv")
    (tmp_path / "export.csv").write_text(EXPORT, encoding="utf-8")
    return tmp_path


def test_holdings_shows_the_lines_and_what_was_skipped():
    outcome = tailwatch("holdings", "export.csv", "--format", "csv").ok()
    header, *rows = csv.reader(io.StringIO(outcome.out))
    assert header[:5] == ["date", "asset", "amount", "unit", "kind"]
    assert [row[:5] for row in rows] == [
        ["2021-07-14", "A", "100.0", "quantity", "security"],
        ["2021-07-14", "B.X", "-20.0", "quantity", "security"],
        ["2021-07-14", "Cash & Cash Investments", "900.0", "money", "cash"],
    ]
    assert rows[1][header.index("tag:Sector")] == "'=1+1"
    assert "quantity from 'Quantity'" in outcome.err
    assert "line 7, a total" in outcome.err


def test_a_long_history_in_csv_has_the_columns_of_every_statement(folder, monkeypatch):
    (folder / "all").mkdir()
    for day, tag in (("2021-07-13", "Desk"), ("2021-07-14", "Sector")):
        (folder / "all" / f"{day}.csv").write_text(f"Symbol,Quantity,{tag}\nA,100,Oil\n")
    whole = tailwatch("holdings", "all", "--format", "csv").ok().out
    monkeypatch.setattr("tailwatch.cli.files.MAX_LINES_CHECKED", 1)
    assert "tag:Desk,tag:Sector" in whole
    assert tailwatch("holdings", "all", "--format", "csv").ok().out == whole


def test_var_of_an_export_equals_that_of_its_quantities():
    def var(*arguments):
        quick = ("--model", "method=historical", "--horizon", "1", "--confidence", "0.95", "--format", "json")
        rows = json.loads(tailwatch("var", "prices.csv", *quick, *arguments).ok().out)
        return next(row["var_amount"] for row in rows if row["asset"] is None)

    assert '"B.X" = "B-X"' in tailwatch("var", "prices.csv", "--holdings", "export.csv").err
    held = var("--holdings", "export.csv", "--alias", "B.X=B-X")
    assert held == pytest.approx(var("--quantities", "A=100,B-X=-20"))


@pytest.mark.parametrize("given", [["--holdings", "export.csv"], ["export.csv"]])
def test_init_writes_the_portfolio_and_its_aliases(folder, given):
    tailwatch("init", "prices.csv", *given).ok()
    settings = load_settings("tailwatch.toml")
    source = settings.portfolios["main"].holdings
    assert (source.file, str(source.date)) == (folder / "export.csv", "2021-07-13")
    assert settings.aliases == {"B.X": "B-X"}
    assert [source.file.name for source in settings.prices] == ["prices.csv"]


@pytest.mark.parametrize(
    ("title", "cash"), [("Base Currency:,GBP\n\n", ""), ("", "Sterling,Cash,GBP,500,500,500\n")]
)
def test_init_for_a_fund_that_invests_abroad(folder, title, cash):
    (folder / "abroad.csv").write_text(
        f"{title}Ticker,Security Type,Local Currency,Shares,Local Market Value,Base Market Value\n"
        f"A US,Common Stock,USD,100,10000,8000\nFWD1,FX Forward,USD,-5000,50,40\n{cash}"
        "Dollars,Cash,USD,1000,1000,800\n"
    )
    outcome = tailwatch("init", "prices.csv", "--holdings", "abroad.csv").ok()
    settings = load_settings("tailwatch.toml")
    assert (settings.portfolios["main"].currency, settings.prices[0].currency) == ("GBP", "USD")
    assert list(settings.rates[0].symbols) == ["GBP", "USD"]
    assert "define FWD1 under [instruments]" in outcome.out
    assert '# "FWD1" = { type = "fx_forward", buy = "USD"' in (folder / "tailwatch.toml").read_text()


def test_yields_are_not_checked_as_prices(folder):
    yields = generated_prices(assets=["1 Mo", "2 Yr", "10 Yr"])
    yields.iloc[50] = 0
    yields.to_csv("yields.csv")
    told = tailwatch("prices", "yields.csv").ok().err
    assert "[curves]" in told
    assert "non_positive" not in told


def test_init_leaves_only_a_guessed_alias_in_a_comment(folder):
    generated_prices(assets=["ALPHABET", "B-X"]).to_csv("prices.csv")
    (folder / "export.csv").write_text("Symbol,Description,Quantity\nALPHABT,x,1\nB.X,Have a guess,2\n")
    tailwatch("init", "prices.csv", "--holdings", "export.csv").ok()
    assert load_settings("tailwatch.toml").aliases == {"B.X": "B-X"}
    assert '# "ALPHABT" = "ALPHABET"' in (folder / "tailwatch.toml").read_text()
