"""Tasks that set two forecasts against each other."""

from collections.abc import Sequence

import pandas as pd
from prefect import task
from prefect.cache_policies import NO_CACHE

from tailwatch.analysis import bootstrap, holding_period, var_attribution
from tailwatch.analysis.bootstrap import Errors, Fitted
from tailwatch.analysis.holding_period import RealizedPath
from tailwatch.analysis.var_attribution import Pair
from tailwatch.application.comparisons import store_changes
from tailwatch.application.runs import Run
from tailwatch.forecast.fit_cache import FitCache
from tailwatch.risk.blas import single_threaded_blas


@task(name="explain-change", cache_policy=NO_CACHE)
@single_threaded_blas()
def explain_change(pair: Pair, horizons: Sequence[int], fits: FitCache) -> pd.DataFrame:
    return var_attribution.explain_change(pair, horizons, fits)


@task(name="judge-stretch", cache_policy=NO_CACHE)
@single_threaded_blas()
def judge_stretch(pair: Pair, path: RealizedPath, fits: FitCache) -> pd.DataFrame:
    return holding_period.judge_stretch(pair, path, fits)


@task(name="resample", cache_policy=NO_CACHE)
@single_threaded_blas()
def resample(days: Sequence[Fitted], replicates: range) -> Errors:
    return bootstrap.resample(days, replicates)


@task(name="commit-changes", cache_policy=NO_CACHE)
def commit_changes(run: Run, results: Sequence[tuple[str, pd.DataFrame]]) -> None:
    store_changes(run, results)
