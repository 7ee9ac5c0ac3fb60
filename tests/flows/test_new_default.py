"""A record that was made while "copula" was the default method goes on under "factor-copula"."""

OLD_DAYS = ("backfill", "--from", "2021-07-06", "--to", "2021-07-09")
FORMER = 'window = 300\nmethod = "copula"'


def said(outcome):
    return " ".join((outcome.ok().out + outcome.err).split())


def test_stored_days_stay_and_the_record_is_scored_whole(project):
    project.edit("window = 300", FORMER)
    project.run(*OLD_DAYS).ok()
    before = project.view("risk")
    project.edit(FORMER, "window = 300")

    assert 'under [models.default]: method = "copula"' in said(project.run("run", "--as-of", "2021-07-12"))
    again = said(project.run(*OLD_DAYS))
    assert "4 were already stored" in again and "The default method is now" not in again
    change = "changed from copula to factor-copula on 2021-07-12"
    assert change in said(project.run("compare", "--before", "2021-07-08", "--after", "2021-07-13"))
    assert "exactly" in said(project.run("verify"))  # the earlier day was stored again, in more detail

    days = project.sql("SELECT method, settings_hash, continues FROM forecasts ORDER BY as_of")
    assert days["method"].tolist() == ["copula"] * 4 + ["factor-copula"] * 2
    assert days["continues"][5] == days["settings_hash"][0] != days["settings_hash"][5]
    assert project.view("risk")["var"].head(len(before)).tolist() == before["var"].tolist()
    assert set(project.sql("FROM var_changes")["restated_for"]) == {"method"}
    (scored,) = (
        project.run("backtest", "--no-assets", "--horizon", 1, "--confidence", 0.95, "--format", "csv")
        .frame()
        .itertuples()
    )
    assert scored.n_forecasts == 6 and change in scored.notes
    project.run("report").ok()
    page = next(project.folder.rglob("report.html")).read_text(encoding="utf-8")
    assert change in page and "Risk by factor, and specific risk" in page

    project.edit("window = 300", 'window = 300\nmethod = "factor-copula"')  # now it is asked for
    assert "Made 4 forecasts" in said(project.run(*OLD_DAYS))
    assert project.sql("SELECT DISTINCT settings_hash FROM forecasts").shape == (1, 1)
