"""Tasks of the stress tests and the notes."""

from prefect import task
from prefect.cache_policies import NO_CACHE

from tailwatch.analysis.replay import replay_study
from tailwatch.analysis.reverse_stress import reverse_study
from tailwatch.analysis.shock import shock_study
from tailwatch.analysis.structured_notes import notes_study
from tailwatch.application.studies import commit_studies
from tailwatch.risk.blas import single_threaded_blas

find_breaking_move = task(name="reverse-stress", cache_policy=NO_CACHE)(single_threaded_blas()(reverse_study))
apply_shock = task(name="apply-shock", cache_policy=NO_CACHE)(single_threaded_blas()(shock_study))
replay_period = task(name="replay-period", cache_policy=NO_CACHE)(single_threaded_blas()(replay_study))
evaluate_notes = task(name="evaluate-notes", cache_policy=NO_CACHE)(single_threaded_blas()(notes_study))
commit_results = task(name="commit", cache_policy=NO_CACHE)(commit_studies)
