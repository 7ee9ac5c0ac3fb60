"""Tasks that write to the warehouse. They always run in the flow's own process."""

from prefect import task
from prefect.cache_policies import NO_CACHE

from tailwatch.application.commit import commit_forecasts
from tailwatch.application.comparisons import store_comparisons
from tailwatch.application.stress import store_stress_tests

commit = task(name="commit", cache_policy=NO_CACHE)(commit_forecasts)
commit_comparisons = task(name="commit-changes", cache_policy=NO_CACHE)(store_comparisons)
commit_stress_tests = task(name="commit", cache_policy=NO_CACHE)(store_stress_tests)
