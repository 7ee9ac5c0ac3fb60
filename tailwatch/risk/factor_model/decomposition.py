"""Splits series into components, each of which can then be fitted on its own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numba import njit

from tailwatch.errors import InputError
from tailwatch.risk.arrays import Vector
from tailwatch.risk.factor_model.common_factors import MIN_MOVES, CommonFactors, find_factors, on_factors
from tailwatch.risk.factor_model.lags import Lags, fit_lags
from tailwatch.risk.factor_model.replicas import ReplicaSearch
from tailwatch.risk.factor_model.series import Calendar, Series, Track
from tailwatch.risk.factor_model.sparse import Sparse
from tailwatch.risk.marginals.fit import fit_marginal
from tailwatch.risk.marginals.marginal import Marginal
from tailwatch.risk.marginals.spec import MarginalSpec

_NOTHING_LEFT = 1e-7  # of a series' standard deviation: a smaller remainder is rounding error


@dataclass(frozen=True, eq=False)
class Component:
    """A common factor or a remainder, scaled to a variance of 1 over its window."""

    name: str  # "factor 1", or the name of the series whose remainder it is
    track: Track
    lags: Lags
    regressor: Vector | None


@dataclass(frozen=True, eq=False)
class Decomposition:
    """Each series' move is its row of `loadings` times the components' moves."""

    series: tuple[Series, ...]
    components: tuple[Component, ...]  # the factors, the leaders' remainders, then the followers'
    loadings: Sparse  # (rows, components): the series, then the factors themselves
    factor_shares: Vector  # of the leaders' standardised variance
    leading: int  # how many components owe nothing to a follower
    owed: Vector  # (series,) what its components have moved since a series' last close
    calendar: Calendar

    @property
    def factors(self) -> int:
        return len(self.factor_shares)


def decompose(series: Sequence[Series]) -> Decomposition:
    """The order of the series changes nothing but that of the rows. A constant one has no components."""
    _check(series)
    calendar = Calendar.of([one for one in series if not one.follower])
    tracks = [calendar.track(one) for one in series]
    for one, track in zip(series, tracks, strict=True):
        if (shared := int(track.days.searchsorted(calendar.length)) - 1) < MIN_MOVES:
            raise InputError(
                f"{one.name} has {max(shared, 0)} moves within the window of the series that are held, and "
                f"{MIN_MOVES} are needed. Supply a longer history, or leave it out."
            )
    spreads = [_deviation(track.moves) for track in tracks]
    # The longest history first, so that a young series leans on its older twin.
    order = sorted(range(len(series)), key=lambda row: (tracks[row].days[0], series[row].name))
    moving = [row for row in order if spreads[row] > 1e-9 * abs(tracks[row].moves[0])]
    leaders = [row for row in moving if not series[row].follower]
    factors = CommonFactors((), np.empty(0), calendar.recency)
    if len(leaders) > 1:
        factors = find_factors([tracks[row] for row in leaders], calendar)
    levels = calendar.levels(factors.tracks)
    fits = {row: on_factors(tracks[row], factors, levels) for row in moving}
    floors = {row: _NOTHING_LEFT * spreads[row] for row in moving}
    left = {row: fit.remainder for row, fit in fits.items() if _deviation(fit.remainder.moves) > floors[row]}
    leaders, followers = [row for row in leaders if row in left], [r for r in left if series[r].follower]
    replicas = ReplicaSearch(tracks, left, calendar, factors.day_weights).find(leaders, followers)

    names = [f"factor {number}" for number in range(1, len(levels) + 1)]
    parts = [track.with_moves(track.moves - track.moves.mean()) for track in factors.tracks]
    specific: dict[int, dict[int, float]] = {row: {} for row in left}  # each series' loadings on remainders
    leading, sources = len(parts), [[one for one in series if not one.follower]] * len(parts)
    for row in leaders + followers:
        own, optimism = (
            (replicas[row].difference, replicas[row].optimism) if row in replicas else (left[row], 1)
        )
        if (scale := _deviation(own.moves)) > floors[row]:
            specific[row][len(parts)] = scale * optimism
            parts.append(own.with_moves(own.moves / scale))
            names.append(series[row].name)
            sources.append([series[row]])
            leading += not series[row].follower
    for row, replica in replicas.items():
        for member, weight in replica.weights.items():
            for column, loading in specific[member].items():
                specific[row][column] = specific[row].get(column, 0.0) + weight * loading

    rows = [
        dict(enumerate(fits[row].slopes.tolist())) | specific.get(row, {}) if row in fits else {}
        for row in range(len(series))
    ]
    lags = fit_lags(parts, len(levels), leading, calendar)
    regressors = [_regressor(part, source, calendar) for part, source in zip(parts, sources, strict=True)]
    return Decomposition(
        series=tuple(series),
        components=tuple(map(Component, names, parts, lags, regressors)),
        loadings=Sparse.of(rows + [{factor: 1.0} for factor in range(len(levels))]),
        factor_shares=factors.shares,
        leading=leading,
        owed=np.array([_owed(row, parts, track.days[-1]) for row, track in zip(rows, tracks, strict=True)]),
        calendar=calendar,
    )


def fit_component(component: Component, spec: MarginalSpec) -> Marginal:
    """The variance is fitted to winsorised moves, for which the normal likelihood does as well as a t."""
    return fit_marginal(component.lags.surprises, _of_components(spec), component.regressor, robust=True)


@cache
def _of_components(spec: MarginalSpec) -> MarginalSpec:
    return replace(
        spec, mean="zero", innovations=spec.innovations if spec.tails == "parametric" else "normal"
    )


def _check(series: Sequence[Series]) -> None:
    if all(one.follower for one in series):
        raise InputError("The model needs at least one series that is not a follower.")
    for one in series:
        if one.dates.dtype != "datetime64[D]" or len(one.dates) != len(one.moves) + 1:
            raise InputError(f"{one.name} needs a date, in days, for each level: one more than its moves.")
        if not math.isfinite(one.moves.sum()):
            raise InputError(f"Some moves of {one.name} are not finite. Remove the missing levels.")


@njit(cache=True, error_model="numpy", fastmath={"reassoc"}, no_cfunc_wrapper=True)
def _deviation(moves: Vector) -> float:
    """`np.std`, which at this size spends most of its time on being called."""
    total = squares = 0.0
    for move in moves:
        total += move
    for move in moves:
        squares += (move - total / len(moves)) ** 2
    return math.sqrt(squares / len(moves))


def _owed(row: dict[int, float], parts: Sequence[Track], last_day: int) -> float:
    later = [(parts[column], loading) for column, loading in row.items() if parts[column].days[-1] > last_day]
    return sum((loading * part.moves[part.days[1:] > last_day].sum() for part, loading in later), 0.0)


def _regressor(part: Track, sources: Sequence[Series], calendar: Calendar) -> Vector | None:
    """The outside series on a component's days, from the series that it was made of."""
    if sources[0].regressor is None:
        return None
    known = np.zeros(max(calendar.length, part.days[-1] + 1))
    for one in sorted(sources, key=lambda one: one.name):
        days = one.dates.view(np.int64) - calendar.origin
        known[days[days > 0]] = np.asarray(one.regressor)[days > 0]
    return known[part.days]
