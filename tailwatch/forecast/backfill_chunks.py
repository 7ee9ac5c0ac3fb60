"""This module cuts a backfill into chunks of days, each a few seconds of work."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date

from tailwatch.errors import InputError
from tailwatch.forecast.model_spec import ModelSpec
from tailwatch.forecast.plan import Detail, Failure, ForecastKey, Plan, plan_or_failure
from tailwatch.market.calendars import check_period
from tailwatch.portfolio.portfolio import Portfolio

CHUNK_SECONDS = 2.5

# The portfolios due on each day. One that cannot be read is listed on the last day, as its name and error.
Schedule = dict[date, list[Portfolio | tuple[str, InputError]]]


@dataclass
class Chunk:
    """A Chunk is some consecutive days of a backfill: the plans to compute, and the failures to plan."""

    days: int = 0
    to_do: list[Plan] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)

    @property
    def seconds(self) -> float:
        """Return a rough estimate of the seconds needed to compute the chunk's plans."""
        return sum(map(_rough_seconds, self.to_do))


def schedule_days(
    portfolios: Sequence[Portfolio], first: date, last: date, every: int, daily_from: date = date.max
) -> Schedule:
    """Return the portfolios to forecast on each day from `first` to `last`, in date order.

    A portfolio is due on one in `every` of its trading days, and on each of them from `daily_from` on.
    """
    check_period(first, last)
    if every < 1:
        raise InputError("--every must be 1 or more.")
    schedule: Schedule = {}
    for portfolio in portfolios:
        try:
            days = portfolio.days_between(first, last).tolist()
            span = f"the data runs from {portfolio.first_day} to {portfolio.last_day}"
        except InputError as error:
            schedule.setdefault(last, []).append((portfolio.name, error))
            continue
        for count, day in enumerate(days):
            if count % every == 0 or day >= daily_from:
                schedule.setdefault(day, []).append(portfolio)
    if not schedule:
        raise InputError(f"There is no trading day from {first} to {last}: {span}.")
    return dict(sorted(schedule.items()))


def plan_chunks(
    schedule: Schedule,
    specs: Sequence[ModelSpec],
    still_to_do: Callable[[Plan], list[Plan]],
    all_correlations: bool,
) -> Iterator[Chunk]:
    """Yield the schedule's plans under every model, in chunks of whole days.

    `still_to_do` returns what is not yet stored of a plan, as a list of one plan or none. A chunk is planned
    only when it is asked for, so that memory does not grow with the number of days.
    """
    detail = Detail.CORRELATIONS if all_correlations else None
    chunk, seconds = Chunk(), 0.0
    for day, portfolios in schedule.items():
        chunk.days += 1
        for portfolio in portfolios:
            for spec in specs:
                if isinstance(portfolio, tuple):
                    name, error = portfolio
                    chunk.failures.append(Failure.from_error(ForecastKey(day, name, spec.name), error))
                    continue
                plan = plan_or_failure(portfolio, spec, day, detail)
                if isinstance(plan, Failure):
                    chunk.failures.append(plan)
                    continue
                chunk.to_do += (left := still_to_do(plan))
                seconds += _rough_seconds(left[0] if left else plan)
        if seconds >= CHUNK_SECONDS:
            yield chunk
            chunk, seconds = Chunk(), 0.0
    if chunk.days:
        yield chunk


def _rough_seconds(plan: Plan) -> float:
    """Estimate the seconds that a plan takes. This decides how work is grouped, and never a result."""
    model, simulation = plan.spec.model, plan.spec.simulation
    fit = 0.06 if model.engine == "arch" or model.volatility == "egarch" else 0.001
    series = fit + 6e-9 * simulation.paths * (simulation.horizons[-1] + 1)
    repriced = sum(not position.instrument.is_spot for position in plan.holdings.positions)
    pricing = 0.001 + 3e-8 * simulation.paths * len(simulation.horizons)
    return 0.002 * (1 + len(plan.derived_measures)) + len(plan.sample.windows) * series + repriced * pricing
