"""This module holds simulated, past or shocked moves of risk factors, and the levels that they lead to."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from tailwatch.config.term_structures import years_in
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.market.currency_codes import major_unit
from tailwatch.pricing.curve import ZeroCurve
from tailwatch.pricing.schedules import tenor_times
from tailwatch.risk.arrays import Integers, Matrix, Vector
from tailwatch.risk.simulation.kernels import Array, to_simple_returns

# The risk factors whose moves are wanted before the horizon, by the calendar days that have then passed.
ObservationDates = Mapping[int, Collection[RiskFactor]]


@dataclass(frozen=True, eq=False)
class FactorMoves:
    """A FactorMoves holds each risk factor's change in each scenario, as a simple return or a difference.

    Each of `pieces` is (factors, some scenarios), and together they cover all the scenarios in order.
    Simulated pieces stay as the kernel left them, as log returns in single precision. They are converted a
    few factors at a time as they are read, so that they are never held twice.
    """

    factors: tuple[RiskFactor, ...]
    pieces: Sequence[Array]
    days: int | Integers = 0  # calendar days that pass, in all scenarios or in each
    simulated: bool = False
    # Gives the same scenarios on earlier days. It leaves out any day by which nothing has moved.
    intermediate: "Callable[[ObservationDates], Mapping[int, FactorMoves]] | None" = None

    def __len__(self) -> int:
        return sum(piece.shape[1] for piece in self.pieces)

    @cached_property
    def _rows(self) -> dict[RiskFactor, int]:
        return {factor: row for row, factor in enumerate(self.factors)}

    def __contains__(self, factor: RiskFactor) -> bool:
        return factor in self._rows

    def changes(self, factors: Sequence[RiskFactor]) -> Array:
        """Return the simple returns or differences of `factors`, as a new array (factors, scenarios)."""
        rows = [self._rows[factor] for factor in factors]
        parts = [piece.take(rows, axis=0) for piece in self.pieces]
        changes = np.concatenate(parts, axis=1) if len(parts) > 1 else parts[0]
        if self.simulated:
            to_simple_returns(changes, np.array([factor.in_logs for factor in factors], dtype=bool))
        return changes

    def as_changes(self) -> "FactorMoves":
        """Return the same moves with log returns converted to simple ones, so that rereading is cheap."""
        if not self.simulated:
            return self
        in_logs = np.array([factor.in_logs for factor in self.factors], dtype=bool)[:, None]
        pieces = [np.expm1(piece, out=piece.copy(), where=in_logs) for piece in self.pieces]
        return replace(self, pieces=pieces, simulated=False)

    def in_scenario(self, scenario: int) -> "FactorMoves":
        """Return the moves of the one scenario with this index."""
        days = self.days if isinstance(self.days, int) else int(self.days[scenario])
        return replace(self.in_scenarios(np.array([scenario])), days=days)

    def in_scenarios(self, scenarios: Integers) -> "FactorMoves":
        """Return the moves of the scenarios with these indices, which must be in rising order."""
        starts = np.cumsum([0, *(piece.shape[1] for piece in self.pieces)])
        cuts = scenarios.searchsorted(starts)
        pieces = [
            piece.take(scenarios[cuts[k] : cuts[k + 1]] - starts[k], axis=1)
            for k, piece in enumerate(self.pieces)
        ]
        days = self.days if isinstance(self.days, int) else self.days[scenarios]
        whole = self.intermediate  # not `self`, whose moves the result must not keep in memory

        def on_the_way(wanted: ObservationDates) -> dict[int, FactorMoves]:
            earlier = whole(wanted) if whole else {}
            return {day: moves.in_scenarios(scenarios) for day, moves in earlier.items()}

        return replace(self, pieces=pieces, days=days, intermediate=on_the_way)


@dataclass(frozen=True, eq=False)
class Scenarios:
    """A Scenarios is the market in which instruments are valued, in one or many states on a single date.

    Each state is the levels of `as_of` after one scenario of `moves`. Without `moves` there is one state,
    that of `as_of` itself. Methods return arrays (scenarios,), or (1,) where all scenarios agree.
    """

    as_of: date
    levels: Mapping[RiskFactor, float]  # on `as_of`
    moves: FactorMoves | None = None
    earlier_moves: Mapping[int, FactorMoves] = field(
        default_factory=dict
    )  # earlier moves, by days from `as_of`

    @cached_property
    def day(self) -> date:
        """Return the valuation date: `as_of` plus the calendar days that the moves take."""
        return self.as_of + timedelta(0 if self.moves is None else int(self.moves.days))

    @cached_property
    def today(self) -> "Scenarios":
        """Return the single scenario of `as_of`, in which nothing has moved."""
        return self if self.moves is None else Scenarios(self.as_of, self.levels)

    def on(self, day: date) -> "Scenarios":
        """Return the same scenarios on an earlier day, which must be in the instrument's `fixing_dates`."""
        if day == self.day:
            return self
        days = (day - self.as_of).days
        if days not in self._cache:
            unmoved = FactorMoves(tuple(self.levels), [np.zeros((len(self.levels), 1))])
            self._cache[days] = replace(self, moves=replace(self.earlier_moves.get(days, unmoved), days=days))
        return self._cache[days]

    def fraction_remaining(self, end: date, day: date | None = None) -> float:
        """Return the fraction of the time from `as_of` to `end` that is left on `day`.

        `day` is by default the valuation date. The fraction is 1 if `end` is not after `as_of`.
        """
        return max((end - (day or self.day)).days, 0) / (end - self.as_of).days if end > self.as_of else 1.0

    def level(self, factor: RiskFactor) -> Vector:
        """Return a risk factor's level in each scenario, as (scenarios,), or (1,) if it does not move."""
        if self.moves is None or (factor.is_flat_curve and factor not in self.moves):
            return np.array([self.levels[factor]])
        change = self.moves.changes([factor])[0].astype(np.float64)
        return self.levels[factor] * (1 + change) if factor.in_logs else self.levels[factor] + change

    def exchange_rate(self, foreign: str, currency: str) -> Vector:
        """Return the units of `currency` for one of `foreign` in each scenario, crossed through `home`."""
        rates = [np.ones(1), np.ones(1)]
        for side, (code, subunits) in enumerate(map(major_unit, (foreign, currency))):
            if code != self.home:
                rates[side] = self.level(RiskFactor(code, "fx", str(self.home)))
            rates[side] = rates[side] / subunits
        return rates[0] / rates[1]

    @cached_property
    def home(self) -> str | None:
        """Return the currency in which the exchange-rate risk factors are priced, or None without any."""
        return next((factor.currency for factor in self.levels if factor.kind == "fx"), None)

    def curve(self, name: str, spread: str | None = None) -> ZeroCurve:
        """Return the named zero curve in each scenario, plus the named credit spread if one is given.

        The result is cached, so that all the positions on a curve share its discount factors.
        """
        if (name, spread, ZeroCurve) not in self._cache:
            times, rates = self._by_tenor("curve", name)
            added = self.level(RiskFactor(spread, "spread")) if spread else 0.0
            today = None if self.moves is None else self.today.curve(name, spread).rates[: len(times), 0]
            self._cache[name, spread, ZeroCurve] = ZeroCurve(times, rates + added, today)
        return self._cache[name, spread, ZeroCurve]

    def volatility(self, name: str, years: float) -> Vector:
        """Return the named implied volatility for an expiry in `years`, as a fraction a year by scenario.

        Total variance is linear in time between the tenors, and volatility is flat beyond them.
        """
        times, levels = self._by_tenor("vol", name)
        after = int(times.searchsorted(years))
        if after in (0, len(times)):
            return levels[max(after - 1, 0)]
        share = (years - times[after - 1]) / (times[after] - times[after - 1]) * times[after] / years
        return np.sqrt((1 - share) * levels[after - 1] ** 2 + share * levels[after] ** 2)

    @cached_property
    def _cache(self) -> dict[object, Any]:
        return {}

    def _by_tenor(self, kind: str, name: str) -> tuple[Vector, Matrix]:
        """Return a curve's or volatility's tenors in years (tenors,), and its levels (tenors, scenarios).

        The tenors keep the lengths that they have on `as_of`.
        """
        if (kind, name) not in self._cache:
            tenors = (factor for factor in self.levels if factor.name == name and factor.kind == kind)
            # Before the horizon, only the tenors that are needed on that day have moves.
            known = (f for f in tenors if self.moves is None or f.is_flat_curve or f in self.moves)
            nodes = sorted((years_to_tenor(self.as_of, f.tenor), f) for f in known)
            times, factors = zip(*nodes, strict=True)
            self._cache[kind, name] = np.array(times), np.array([self.level(factor) for factor in factors])
        return self._cache[kind, name]


@lru_cache(maxsize=256)
def years_to_tenor(day: date, tenor: str) -> float:
    """Return the years, as actual days over 365, from `day` to the end of a tenor. An empty tenor is 1Y."""
    return float(tenor_times(np.array([day], "M8[D]"), years_in(tenor or "1Y"))[0])


@dataclass(frozen=True, eq=False)
class _Centred(FactorMoves):
    """A _Centred is a FactorMoves that takes out each risk factor's drift as its changes are read.

    The drift is measured over the scenarios that it holds, so they must all be read together.
    """

    def changes(self, factors: Sequence[RiskFactor]) -> Array:
        changes = super().changes(factors)
        for row, factor in zip(changes, factors, strict=True):
            if factor.in_logs:
                # The moments of the logs are used, since one wild path can dominate the mean return.
                logs = np.log1p(np.maximum(row, -1 + 1e-7))
                drift = logs.mean(dtype=np.float64) + logs.var(dtype=np.float64) / 2
                row[:] = np.expm1(logs - float(drift))
            else:
                row -= float(row.mean(dtype=np.float64))
        return changes


def centred(moves: FactorMoves) -> FactorMoves:
    """Return the moves without their drift, so that each risk factor is expected to stay where it is."""

    def on_the_way(wanted: ObservationDates) -> dict[int, FactorMoves]:
        passed = moves.intermediate(wanted) if moves.intermediate else {}
        return {days: centred(earlier) for days, earlier in passed.items()}

    return _Centred(moves.factors, moves.pieces, moves.days, moves.simulated, on_the_way)
