"""This module holds the tasks that write the warehouse and the report. They run in the flow's own process."""

from prefect import task
from prefect.cache_policies import NO_CACHE

from tailwatch.application.comparisons import store_comparisons
from tailwatch.application.recorder import RunRecorder
from tailwatch.application.runs import Run
from tailwatch.application.stress import store_stress_tests

commit = task(name="commit", cache_policy=NO_CACHE)(RunRecorder.commit)
commit_comparisons = task(name="commit-changes", cache_policy=NO_CACHE)(store_comparisons)
commit_stress_tests = task(name="commit", cache_policy=NO_CACHE)(store_stress_tests)


@task(name="write-report", cache_policy=NO_CACHE)
def update_report(run: Run) -> None:
    """Write `report.html` beside the warehouse, unless the page is already newer than the last commit."""
    page, manifest = run.warehouse.path.parent / "report.html", run.warehouse.path / "manifest.json"
    if run.recorded or not page.exists() or page.stat().st_mtime < manifest.stat().st_mtime:
        from tailwatch.report.page import write_report

        write_report(run.warehouse, page)
