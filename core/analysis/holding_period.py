"""What the earlier positions earned up to the later day, against the earlier model simulated that far."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from tailwatch.analysis.var_attribution import Pair, at_horizons, sampling_for
from tailwatch.errors import InputError
from tailwatch.forecast.fit_cache import FitCache
from tailwatch.forecast.pipeline import horizon_steps, measure_paths, path_model, simulator_for
from tailwatch.forecast.plan import BadPrices, Plan
from tailwatch.forecast.recipe import digest
from tailwatch.market.calendars import Dates
from tailwatch.market.market import Market
from tailwatch.risk.arrays import Vector
from tailwatch.risk.simulation.distribution import probability_transform

MAX_STRETCH_DAYS = 756
MOVES_PER_STRETCH = 200_000_000


@dataclass(frozen=True, eq=False)
class RealizedPath:
    dates: Dates
    returns: Vector  # since the earlier day, bought and held

    @property
    def hash(self) -> str:
        return digest(self.dates.tobytes(), self.returns.tobytes())


def realized_path(market: Market, plan: Plan, until: date) -> RealizedPath:
    """The return of the plan's positions at each later close. Where a market is shut, its last one stands."""
    held, start = plan.positions, np.datetime64(plan.key.as_of)
    days = market.days(held.assets, held.currency)
    days = days[(days > start) & (days <= np.datetime64(until))]
    if not 1 <= len(days) <= MAX_STRETCH_DAYS:
        raise InputError(f"It has {len(days):,} trading days; from 1 to {MAX_STRETCH_DAYS} are simulated.")
    series = [market.series(asset, held.currency) for asset in held.assets]
    findings = [finding for one in series for finding in market.findings(one, plan.key.as_of, until)]
    if any(finding.action == "stop" for finding in findings):
        raise BadPrices(findings)
    values = np.array([one.value_on(np.append(start, days)) for one in series])
    return RealizedPath(days, (held.weights[:, None] * (values[:, 1:] / values[:, :1] - 1)).sum(axis=0))


def judge_stretch(pair: Pair, path: RealizedPath, fits: FitCache) -> pd.DataFrame:
    """Rows of `stretches`. The paths continue those of the stored forecast."""
    days = len(path.dates)
    plan = at_horizons(pair.before, [days])
    model, sampling = path_model(plan, *fits.of(plan)), sampling_for(plan, MOVES_PER_STRETCH)
    paths = simulator_for(plan, model).simulate(
        horizon_steps(plan), sampling.paths, sampling.seed, fan_weights=plan.positions.weights
    )
    (measures,) = measure_paths(plan, model, [paths])
    assert paths.daily is not None
    closes = np.array(horizon_steps(at_horizons(plan, range(1, days + 1)))) - 1
    lowest, worst = paths.daily[closes].min(axis=0), int(path.returns.argmin())
    return pd.DataFrame(
        {
            **pair.identity,
            "confidence": sampling.confidences,
            "horizon_days": days,
            "var": measures.var[0],
            "var_se": measures.var_se[0],
            "es": measures.es[0],
            "realized_return": path.returns[-1],
            "breach": -path.returns[-1] > measures.var[0],
            "pit": probability_transform(measures.quantiles[:1], path.returns[-1:])[0],
            "worst_date": path.dates[worst].item(),
            "worst_return": path.returns[worst],
            # Counting the real path among the simulated ones keeps this above zero.
            "worst_pit": (1 + (lowest <= path.returns[worst]).sum()) / (1 + len(lowest)),
            "paths": sampling.paths,
            "path_hash": path.hash,
        }
    )
