"""Tasks that write to the warehouse. They always run in the flow's own process."""

from prefect import task
from prefect.cache_policies import NO_CACHE

from tailwatch.application import stress
from tailwatch.application.comparisons import store_comparisons
from tailwatch.application.recorder import RunRecorder
from tailwatch.tasks.calling import computing

commit = task(name="commit", cache_policy=NO_CACHE)(RunRecorder.commit)
commit_comparisons = task(name="commit-changes", cache_policy=NO_CACHE)(store_comparisons)
commit_stress_tests = task(name="commit", cache_policy=NO_CACHE)(stress.store_stress_tests)
run_shock = computing("apply-shock")(stress.run_shock)
run_replay = computing("replay-period")(stress.run_replay)
run_scenarios = computing("stress-scenarios")(stress.run_scenarios)
