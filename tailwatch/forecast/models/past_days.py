"""This module holds historical simulation, which draws whole past days: as they were, or filtered."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from tailwatch.diagnostics import Diagnostic, warning
from tailwatch.errors import InputError
from tailwatch.factors.scenarios import FactorMoves
from tailwatch.forecast.models.base import PerFactorModel, Resampler, path_model_of
from tailwatch.forecast.monte_carlo import MonteCarlo
from tailwatch.forecast.sample import Sample
from tailwatch.risk.arrays import Flags, Integers, Matrix
from tailwatch.risk.marginals.marginal import GarchDynamics
from tailwatch.risk.simulation.model import HistoricalShocks, PathModel
from tailwatch.risk.simulation.paths import Paths, PathSimulator, enumerate_history
from tailwatch.wording import level

MIN_COMMON_DAYS = 100
# With fewer past days beyond the VaR, it and the ES are both about the worst day.
FEWEST_TAIL_DAYS = 2
# Without marginals the returns themselves are drawn, so the recursion must pass them through untouched.
_UNFILTERED = GarchDynamics(mu=0, phi=0, omega=1, alpha=0, gamma=0, beta=0, next_mean=0, next_sigma=1)


class PastDaysMonteCarlo(MonteCarlo):
    """A PastDaysMonteCarlo counts the few outcomes of a single step, and draws only longer paths."""

    def is_exact(self, horizon: int) -> bool:
        return self.steps_by[horizon - 1] == 1

    def moves(self, horizon: int, pieces: Sequence[Paths] = ()) -> FactorMoves:
        if not self.is_exact(horizon):
            return super().moves(horizon, pieces)
        every_day = enumerate_history(path_model_of(self)).log_returns[0]
        return FactorMoves(self.factors, [every_day], int(self.calendar_days_by[horizon - 1]), True)


class PastDaysModel(PerFactorModel):
    """A PastDaysModel draws past days of residuals, or of returns if its method fits no marginals."""

    family = "past-days"
    simulation_type = PastDaysMonteCarlo

    def past_days(self) -> Matrix:
        """Return the shocks that are drawn from, as (dates, risk factors)."""
        sample = self.sample
        paired = sample.paired([m.residuals for m in self.marginals] or [w.returns for w in sample.windows])
        return require_enough_days(sample, paired[np.isfinite(paired).all(axis=1)])

    def simulator(self, active: Flags | None, steps: int) -> PathSimulator:
        dynamics = self.dynamics if self.marginals else (_UNFILTERED,) * len(self.sample.windows)
        model = PathModel(dynamics, HistoricalShocks(self.past_days()), self.sample.move_bounds, active)
        return PathSimulator.prepare(model, steps)

    def resampler(self) -> Resampler:
        return self._refit

    def _refit(self, picks: Sequence[Integers], drawn: Integers) -> Self:
        if self.marginals:
            return self.refit_marginals(picks)
        picked = zip(self.sample.windows, picks, strict=True)
        windows = tuple(replace(window, returns=window.returns[pick]) for window, pick in picked)
        return replace(self, sample=replace(self.sample, windows=windows))

    def diagnostics(self) -> list[Diagnostic]:
        """Name the confidence levels that lie beyond the data, since no day is worse than the worst."""
        days = min((len(window.returns) for window in self.sample.windows), default=math.inf)
        levels = self.sample.spec.simulation.confidence
        needed = {level(one): math.ceil(round(FEWEST_TAIL_DAYS / (1 - one), 6)) for one in levels}
        return [
            warning(
                "too_few_days",
                f"{days} days cannot give a confidence level of {named}: VaR and ES rest on the worst day or "
                "two, and their error is understated.",
                f"Use a window of {count:,} or more, or fitted tails.",
                subject=f"{named} VaR",
            )
            for named, count in needed.items()
            if days < count
        ]


class CashModel(PastDaysModel):
    """A CashModel stands in for any family where nothing that is held has a risk factor with a history."""

    family = "cash"

    def simulator(self, active: Flags | None, steps: int) -> PathSimulator:
        # One series that stands still keeps the shapes.
        return PathSimulator.prepare(PathModel((_UNFILTERED,), HistoricalShocks(np.zeros((2, 1)))), steps)

    def resampler(self) -> Resampler:
        raise InputError("Nothing that is held has a history, so there is nothing to resample.")


def require_enough_days(sample: Sample, days: Matrix) -> Matrix:
    """Return `days`, as (dates, risk factors), or raise InputError if they are too few to draw from."""
    if len(days) < MIN_COMMON_DAYS:
        raise InputError(
            f"The assets have only {len(days)} trading days in common up to {sample.as_of}, and "
            f'drawing past days needs {MIN_COMMON_DAYS}. Use a longer window, or method = "factor-copula".'
        )
    return days
