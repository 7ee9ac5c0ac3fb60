import json
import shutil

import duckdb
import pandas as pd
import pytest

from tailwatch.warehouse import Warehouse
from tests.projects import generated_prices


@pytest.mark.outside_client
def test_a_superseded_run_is_recomputed_from_a_moved_warehouse_with_no_price_file(project):
    outside = generated_prices(assets=["USD", "X"], seed=1) / 100
    outside[["USD"]].to_csv(project.folder / "rates.csv")
    outside[["X"]].to_csv(project.folder / "factor.csv")
    project.edit('"prices.csv"', '"prices.csv"\ncurrency = "EUR"\ncurrencies = { B = "USD" }')
    project.edit("weights = {", 'currency = "EUR"\nquantities = {')
    project.edit("window = 300", 'window = 300\nfactor = "x"\n[models.historical]')
    project.append('[[rates]]\nfile = "rates.csv"\nbase = "EUR"\n[factors.x]\nfile = "factor.csv"')
    project.append('[[quality.exclude]]\nasset = "A"\ndate = 2021-03-01')
    project.run("run").ok()
    first = project.sql("FROM runs")["run_id"].item()
    project.write_prices(project.prices**1.1)
    project.edit("paths = 2000", "paths = 1000")
    project.run("run").ok()

    moved = project.another("moved")
    shutil.move(project.results, moved.results)
    (moved.folder / "prices.csv").unlink()
    assert "exactly" in moved.run("verify").ok().out
    assert "exactly" in moved.run("verify", "--run", first).ok().out
    assert moved.run("verify", "--as-of", "2020-01-01").code == 2
    with duckdb.connect(moved.results / "risk.duckdb", read_only=True) as client:
        assert client.execute("SELECT count(*) FROM history.risk").fetchall() == [(64,)]


def test_a_wrong_figure_a_damaged_file_and_a_newer_format_are_each_caught(project):
    project.run("run").ok()
    warehouse = Warehouse(project.results)
    with warehouse.transaction(project.sql("FROM runs")["run_id"].item()) as transaction:
        for table in ("positions", "contributions", "risk", "forecasts"):
            rows = warehouse.sql(f"SELECT * EXCLUDE (run_id, commit_id) FROM latest.{table}")
            transaction.add(table, rows.assign(var=rows["var"] * 1.001) if table == "risk" else rows)
    outcome = project.run("verify")
    assert (outcome.code, "off by 0.10%" in outcome.err) == (1, True)

    file = next((project.results / "data" / "risk").iterdir())
    file.chmod(0o644)
    file.write_bytes(file.read_bytes()[::-1])
    outcome = project.run("verify")
    assert (outcome.code, file.name in outcome.err) == (1, True)

    manifest = project.results / "manifest.json"
    manifest.chmod(0o644)
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 2}))
    for command in ("status", "verify", "run"):
        outcome = project.run(command)
        assert (outcome.code, "format 2" in outcome.err) == (1, True)


def test_hostile_names_stay_plain_text(project):
    assets = ["../up", "=1+1", 'O\'Neil "x"; DROP TABLE risk']
    project.write_prices(project.prices.set_axis(assets, axis="columns"))
    project.edit("{ A = 0.5, B = 0.3, C = 0.2 }", '"equal"')
    project.edit("portfolios.main", 'portfolios."=cmd|../it\'s"')
    project.edit("models.default", 'models."a/b\\"c"')
    rows = project.run("run", "--format", "csv").frame()
    assert set(rows["asset"].dropna()) == {"../up", "'=1+1", assets[2]}
    assert set(rows["portfolio"]) == {"'=cmd|../it's"}
    assert project.view("marginals")["asset"].tolist() == assets
    assert "=cmd|../it's" in project.run("status").ok().out
    assert "exactly" in project.run("verify").ok().out
    assert not pd.Series(map(str, project.folder.rglob("*"))).str.contains("cmd|Neil|/up").any()
