import numpy as np
import pandas as pd
import pytest

from tailwatch.errors import InputError
from tests.application.days import store_days
from tests.projects import Project, generated_prices

HELD = "weights = { A = 0.5, B = 0.3, C = 0.2 }\nvalue = 1_000_000"
LEVEL = ["as_of", "horizon_days", "confidence"]


def tagged(project, text, more=""):
    (project.folder / "tags.csv").write_text(text, encoding="utf-8")
    project.edit("[models.default]", f'tags = "tags.csv"\n{more}\n[models.default]')


def groups_of(project):
    rows = project.sql("SELECT tag, group_name, list(asset ORDER BY asset) FROM position_tags GROUP BY ALL")
    return {(tag, name): "".join(assets) for tag, name, assets in rows.itertuples(index=False)}


@pytest.mark.parametrize("method", ["copula", "historical"])
def test_groups_add_up_and_each_alone_is_the_portfolio_of_its_positions(tmp_path, method):
    project = Project(tmp_path, None, prices=generated_prices(assets="ABCD"))
    project.edit(HELD, "weights = { A = 0.7, B = -0.3, C = 0.2, D = 0.4 }")
    project.edit("window = 300", f'window = 300\nmethod = "{method}"')
    tagged(project, "Asset;sector;region\na;Tech;NA\nB;Tech;\nC;=Oil;NA\nZ;Other;EU\n")
    # Positions of weight 0 keep the model and its scenarios as they are.
    project.append("[portfolios.tech]\nweights = { A = 0.7, B = -0.3, C = 0, D = 0 }")
    store_days(project)
    groups, risk = project.sql("FROM group_risk WHERE portfolio = 'main'"), project.view("risk")
    whole = risk[risk["asset"].isna()].set_index(["portfolio", *LEVEL]).sort_index()
    assert set(groups["tag"]) == {"currency", "type", "sector", "region"}
    for _, rows in groups.groupby("tag"):
        sums = rows.groupby(LEVEL)[["component_var", "component_es", "weight", "gross_exposure"]].sum()
        np.testing.assert_allclose(sums.iloc[:, :2], whole.loc["main", ["var", "es"]], rtol=1e-6)
        np.testing.assert_allclose(sums.iloc[:, 2:], [[1, 1.6]] * 4)
    alone = groups.set_index(["tag", "group_name", *LEVEL]).sort_index()
    np.testing.assert_allclose(
        alone.loc["sector", "Tech"][["var", "es"]], whole.loc["tech", ["var", "es"]], rtol=1e-5
    )
    own = risk.query("portfolio == 'main' and asset == 'D'")
    np.testing.assert_allclose(alone.loc["sector", "(untagged)"]["var"], 0.4 * own["var"], rtol=1e-6)
    assert alone.loc["region", "NA"]["n_positions"].tolist() == [2] * 4


def test_new_tags_reach_stored_days_and_replace_no_forecast(tmp_path):
    project = Project(tmp_path, None)
    store_days(project, slice(-2, None))
    record = project.sql("FROM history.forecasts"), project.sql("FROM history.risk")
    assert groups_of(project) == {("currency", "(untagged)"): "AABBCC", ("type", "spot"): "AABBCC"}
    tagged(project, "asset,sector\nA,x\nB,x\nC,y\n")
    store_days(project, slice(-2, None))
    assert groups_of(project)["sector", "x"] == "AABB"
    (tmp_path / "tags.csv").write_text("asset,sector\nA,x\nB,y\nC,y\n")
    store_days(project, slice(-2, None))
    assert groups_of(project)["sector", "x"] == "AA"
    for before, table in zip(record, ("forecasts", "risk"), strict=True):
        pd.testing.assert_frame_equal(project.sql(f"FROM history.{table}"), before)
    stored = project.stored_bytes()
    store_days(project, slice(-2, None))
    assert project.stored_bytes() == stored


def test_a_holdings_file_brings_its_columns_of_words_and_the_tags_file_overrules_it(tmp_path):
    project = Project(tmp_path, None)
    (tmp_path / "held.csv").write_text(
        "ticker,isin,quantity,Sector,Score\nA,US0378331005,10,Tech,1.5\nB,,20,Oil,2\nC,,30,,3\n"
    )
    project.edit(HELD, 'holdings = "held.csv"')
    store_days(project)
    assert {key: held for key, held in groups_of(project).items() if key[0] not in ("currency", "type")} == {
        ("Sector", "Tech"): "A",
        ("Sector", "Oil"): "B",
        ("Sector", "(untagged)"): "C",
    }
    tagged(project, "isin,sector\nUS0378331005,Oil\n", 'group_by = ["sector", "score"]')
    store_days(project)
    assert (groups_of(project)["sector", "Oil"], groups_of(project)["score", "1.5"]) == ("AB", "A")


def test_a_converted_price_is_grouped_by_the_currency_that_it_is_quoted_in(tmp_path):
    project = Project(tmp_path, None)
    (generated_prices(assets=["USD", "GBP"], seed=1) / 100).to_csv(tmp_path / "rates.csv")
    project.edit('"prices.csv"', '"prices.csv"\ncurrencies = { A = "USD", B = "GBp" }')
    project.edit(HELD, HELD + '\ncurrency = "EUR"')
    project.edit("C = 0.2", "C = 0.1, USD = 0.1")
    project.append('[[prices]]\nfile = "rates.csv"\ninvert = true\ncurrency = "EUR"')
    project.append('[[rates]]\nfile = "rates.csv"\nbase = "EUR"')
    store_days(project)
    assert [groups_of(project)["currency", code] for code in ("USD", "GBP", "EUR")] == ["AUSD", "B", "C"]


@pytest.mark.parametrize(
    ("text", "more", "message"),
    [
        ("asset,sector\nA,x\n", 'group_by = "sectro"', "Did you mean sector?"),
        ("asset,sector\nA,x\nA,y\n", "", "line 3: the sector of A is both x and y"),
        ("stock,sector\nA,x\n", "", "needs a column `asset`"),
        ("asset,sector\nQ,x\nR,y\n", "", "names nothing that has prices or is held"),
    ],
)
def test_bad_tags_are_refused(tmp_path, text, more, message):
    project = Project(tmp_path, None)
    tagged(project, text, more)
    with pytest.raises(InputError, match=message):
        store_days(project)
