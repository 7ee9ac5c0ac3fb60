"""Moves of risk factors, simulated, past or shocked, and the levels that they lead to.

Simulated moves with no drift: each risk factor is expected to stay where it is.
"""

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

# Risk factors whose moves are wanted on the way, by the calendar days that have then passed.
ObservationDates = Mapping[int, Collection[RiskFactor]]


@dataclass(frozen=True, eq=False)
class FactorMoves:
    """How each risk factor changes in each scenario: by a simple return, or by a difference.

    `pieces` are (factors, some scenarios), side by side. Simulated ones stay as the kernel left them, in
    single precision and in logs, and are read a few factors at a time, so that they are never held twice.
    """

    factors: tuple[RiskFactor, ...]
    pieces: Sequence[Array]
    days: int | Integers = 0  # calendar days that pass, in all scenarios or in each
    simulated: bool = False
    # The same scenarios on earlier days. A day that it leaves out is one by which nothing has moved.
    on_the_way: "Callable[[ObservationDates], Mapping[int, FactorMoves]] | None" = None

    def __len__(self) -> int:
        return sum(piece.shape[1] for piece in self.pieces)

    @cached_property
    def _rows(self) -> dict[RiskFactor, int]:
        return {factor: row for row, factor in enumerate(self.factors)}

    def __contains__(self, factor: RiskFactor) -> bool:
        return factor in self._rows

    def changes(self, factors: Sequence[RiskFactor]) -> Array:
        """A new array (factors, scenarios)."""
        rows = [self._rows[factor] for factor in factors]
        parts = [piece.take(rows, axis=0) for piece in self.pieces]
        changes = np.concatenate(parts, axis=1) if len(parts) > 1 else parts[0]
        if self.simulated:
            to_simple_returns(changes, np.array([factor.in_logs for factor in factors], dtype=bool))
        return changes

    def as_changes(self) -> "FactorMoves":
        """Out of logs for good, for moves that are read more than once."""
        if not self.simulated:
            return self
        in_logs = np.array([factor.in_logs for factor in self.factors], dtype=bool)[:, None]
        pieces = [np.expm1(own := piece.copy(), out=own, where=in_logs) for piece in self.pieces]
        return replace(self, pieces=pieces, simulated=False)

    def only(self, scenario: int) -> "FactorMoves":
        """Of moves that are in one piece."""
        days = self.days if isinstance(self.days, int) else int(self.days[scenario])
        earlier = self._earlier(lambda moves: moves.only(scenario))
        return FactorMoves(self.factors, [self.pieces[0][:, scenario, None]], days, self.simulated, earlier)

    def in_scenarios(self, scenarios: Integers) -> "FactorMoves":
        """Only these scenarios, which are in rising order."""
        starts = np.cumsum([0, *(piece.shape[1] for piece in self.pieces)])
        cuts = scenarios.searchsorted(starts)
        pieces = [
            piece.take(scenarios[cuts[k] : cuts[k + 1]] - starts[k], axis=1)
            for k, piece in enumerate(self.pieces)
        ]
        days = self.days if isinstance(self.days, int) else self.days[scenarios]
        return replace(
            self, pieces=pieces, days=days, on_the_way=self._earlier(lambda m: m.in_scenarios(scenarios))
        )

    def _earlier(
        self, cut: "Callable[[FactorMoves], FactorMoves]"
    ) -> "Callable[[ObservationDates], Mapping[int, FactorMoves]] | None":
        if (whole := self.on_the_way) is None:
            return None
        return lambda wanted: {days: cut(moves) for days, moves in whole(wanted).items()}


@dataclass(frozen=True, eq=False)
class Scenarios:
    """What an instrument is valued in. Without `moves` there is one scenario: today."""

    as_of: date
    levels: Mapping[RiskFactor, float]  # on `as_of`
    moves: FactorMoves | None = None
    passed: Mapping[int, FactorMoves] = field(default_factory=dict)  # what `moves.on_the_way` gave

    @cached_property
    def day(self) -> date:
        """`revalue` gives an instrument the scenarios of one date at a time."""
        return self.as_of + timedelta(0 if self.moves is None else int(self.moves.days))

    @cached_property
    def today(self) -> "Scenarios":
        return self if self.moves is None else Scenarios(self.as_of, self.levels)

    def on(self, day: date) -> "Scenarios":
        """The same scenarios on an earlier day, which the instrument must have said that it `observes`."""
        if day == self.day:
            return self
        days = (day - self.as_of).days
        if days not in self._cache:
            still = FactorMoves(tuple(self.levels), [np.zeros((len(self.levels), 1))])
            self._cache[days] = replace(self, moves=replace(self.passed.get(days, still), days=days))
        return self._cache[days]

    def share_left(self, end: date, day: date | None = None) -> float:
        """Of the time from `as_of` to `end`, on `day` or else on the scenarios' own."""
        return max((end - (day or self.day)).days, 0) / (end - self.as_of).days if end > self.as_of else 1.0

    def level(self, factor: RiskFactor) -> Vector:
        """(scenarios,), or (1,) if all have the same."""
        if self.moves is None or (factor.is_flat_curve and factor not in self.moves):
            return np.array([self.levels[factor]])
        change = self.moves.changes([factor])[0].astype(np.float64)
        return self.levels[factor] * (1 + change) if factor.in_logs else self.levels[factor] + change

    def exchange_rate(self, foreign: str, currency: str) -> Vector:
        """Units of `currency` for one of `foreign`. Each is a risk factor against `home`."""
        rates = [np.ones(1), np.ones(1)]
        for side, (code, parts) in enumerate(map(major_unit, (foreign, currency))):
            if code != self.home:
                rates[side] = self.level(RiskFactor(code, "fx", str(self.home)))
            rates[side] = rates[side] / parts
        return rates[0] / rates[1]

    @cached_property
    def home(self) -> str | None:
        """The currency that its exchange rates are counted in."""
        return next((factor.currency for factor in self.levels if factor.kind == "fx"), None)

    def curve(self, name: str, spread: str | None = None) -> ZeroCurve:
        """With that spread added to its rates. The positions on one curve share it."""
        if (name, spread, ZeroCurve) not in self._cache:
            times, rates = self._by_tenor("curve", name)
            added = self.level(RiskFactor(spread, "spread")) if spread else 0.0
            today = None if self.moves is None else self.today.curve(name, spread).rates[: len(times), 0]
            self._cache[name, spread, ZeroCurve] = ZeroCurve(times, rates + added, today)
        return self._cache[name, spread, ZeroCurve]

    def volatility(self, name: str, years: float) -> Vector:
        """Variance to expiry is linear in time between the tenors. Volatility is flat beyond them."""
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
        """The tenors keep the lengths that they have on `as_of`."""
        if (kind, name) not in self._cache:
            own = (factor for factor in self.levels if factor.name == name and factor.kind == kind)
            # On the way, only the tenors that are needed there have moves.
            known = (f for f in own if self.moves is None or f.is_flat_curve or f in self.moves)
            times, factors = zip(*sorted((time_to(self.as_of, f.tenor), f) for f in known), strict=True)
            self._cache[kind, name] = np.array(times), np.array([self.level(factor) for factor in factors])
        return self._cache[kind, name]


@lru_cache(maxsize=256)
def time_to(day: date, tenor: str) -> float:
    return float(tenor_times(np.array([day], "M8[D]"), years_in(tenor or "1Y"))[0])


@dataclass(frozen=True, eq=False)
class _Centred(FactorMoves):
    """Centred as they are read, so that they are never held twice. All scenarios must be read together."""

    def changes(self, factors: Sequence[RiskFactor]) -> Array:
        changes = super().changes(factors)
        for row, factor in zip(changes, factors, strict=True):
            if factor.in_logs:
                # From the moments of the logs, since one wild path can carry the mean of the returns.
                logs = np.log1p(np.maximum(row, -1 + 1e-7))
                drift = logs.mean(dtype=np.float64) + logs.var(dtype=np.float64) / 2
                row[:] = np.expm1(logs - float(drift))
            else:
                row -= float(row.mean(dtype=np.float64))
        return changes


def centred(moves: FactorMoves) -> FactorMoves:
    def on_the_way(wanted: ObservationDates) -> dict[int, FactorMoves]:
        passed = moves.on_the_way(wanted) if moves.on_the_way else {}
        return {days: centred(earlier) for days, earlier in passed.items()}

    return _Centred(moves.factors, moves.pieces, moves.days, moves.simulated, on_the_way)
