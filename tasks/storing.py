"""Tasks that write to the warehouse. They always run in the flow's own process.

The task that keeps the HTML report up to date.
"""

from prefect import task
from prefect.cache_policies import NO_CACHE

from tailwatch.application import stress
from tailwatch.application.comparisons import store_comparisons
from tailwatch.application.recorder import RunRecorder
from tailwatch.application.runs import Run
from tailwatch.tasks.calling import computing

commit = task(name="commit", cache_policy=NO_CACHE)(RunRecorder.commit)
commit_comparisons = task(name="commit-changes", cache_policy=NO_CACHE)(store_comparisons)
commit_stress_tests = task(name="commit", cache_policy=NO_CACHE)(stress.store_stress_tests)
run_shock = computing("apply-shock")(stress.run_shock)
run_replay = computing("replay-period")(stress.run_replay)
run_scenarios = computing("stress-scenarios")(stress.run_scenarios)


@task(name="write-report", cache_policy=NO_CACHE)
def update_report(run: Run) -> None:
    """Nothing is written while the page is newer than the last commit, as on a holiday."""
    page, manifest = run.warehouse.path.parent / "report.html", run.warehouse.path / "manifest.json"
    if run.recorded or not page.exists() or page.stat().st_mtime < manifest.stat().st_mtime:
        from tailwatch.report.page import write_report

        write_report(run.warehouse, page)
