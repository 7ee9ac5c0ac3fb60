def test_status_shows_gaps_failures_and_an_overdue_schedule(project):
    project.run("backfill", "--from", "2021-07-01", "--to", "2021-07-09", "--every", 2).ok()
    outcome = project.run("status", "--check").ok()
    assert "backfill --from 2021-07-02 --to 2021-07-08" in outcome.out
    assert max(map(len, outcome.out.splitlines())) <= 80

    project.append("[portfolios.typo]\nweights = { Z = 1 }")
    project.run("run", "--as-of", "2021-07-09")
    project.append("[schedule]")
    assert "no prices for Z" in project.run("status").ok().out
    assert project.run("status", "--check").code == 1
    rows = project.run("status", "--format", "csv").frame()
    assert rows[["state", "days", "missing_days"]].to_numpy().tolist() == [
        ["overdue", 4, 3],
        ["failed", 0, 0],
    ]
