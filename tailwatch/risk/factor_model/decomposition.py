"""This module splits series into common factors and remainders, each of which can be fitted on its own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numba import njit

from tailwatch.errors import InputError
from tailwatch.risk.arrays import Vector
from tailwatch.risk.factor_model.common_factors import (
    MIN_MOVES,
    CommonFactors,
    find_factors,
    regress_on_factors,
)
from tailwatch.risk.factor_model.lags import LagModel, fit_lags
from tailwatch.risk.factor_model.replicas import ReplicaSearch
from tailwatch.risk.factor_model.series import ModelCalendar, MoveHistory, RiskFactorSeries
from tailwatch.risk.factor_model.sparse import CsrMatrix
from tailwatch.risk.marginals.fit import fit_marginal
from tailwatch.risk.marginals.marginal import Marginal
from tailwatch.risk.marginals.spec import MarginalSpec

_NEGLIGIBLE_REMAINDER = 1e-7  # a remainder below this share of its series' volatility is rounding error


@dataclass(frozen=True, eq=False)
class Component:
    """A Component is a common factor or one series' remainder, scaled to a variance of about 1."""

    name: str  # "factor 1", or the name of the series whose remainder it is
    history: MoveHistory
    lags: LagModel
    regressor: Vector | None


@dataclass(frozen=True, eq=False)
class Decomposition:
    """A Decomposition writes each series as a weighted sum of components.

        move[i, t] - mean move[i] = sum over c of loadings[i, c] * component[c, t]

    Loadings are in the series' own units: log returns or differences. Leaders are the series from which the
    factors were estimated, and followers are the others.
    """

    series: tuple[RiskFactorSeries, ...]
    components: tuple[Component, ...]  # the factors, the leaders' remainders, then the followers'
    loadings: CsrMatrix  # (series + factors, components): a row for each series, then one for each factor
    factor_variance_shares: (
        Vector  # (factors,) the share of the leaders' standardised variance that each explains
    )
    leader_components: int  # the number of factors plus that of the leaders' remainders
    pending_moves: Vector  # (series,) the move that its components imply since each series' last close
    calendar: ModelCalendar

    @property
    def factor_count(self) -> int:
        """Return the number of common factors."""
        return len(self.factor_variance_shares)


def decompose(series: Sequence[RiskFactorSeries]) -> Decomposition:
    """Split the series into common factors and remainders, and fit their lagged responses.

    The order of the series changes nothing but that of the rows. A constant series has no components.
    """
    _check(series)
    calendar = ModelCalendar.of([one for one in series if not one.follower])
    histories = [calendar.history_of(one) for one in series]
    for one, history in zip(series, histories, strict=True):
        if (shared := int(history.days.searchsorted(calendar.length)) - 1) < MIN_MOVES:
            raise InputError(
                f"{one.name} has {max(shared, 0)} moves within the window of the series that are held, and "
                f"{MIN_MOVES} are needed. Supply a longer history, or leave it out."
            )
    sigmas = [_std(history.moves) for history in histories]
    # The longest history comes first, so that a young series is written in terms of its older twin.
    order = sorted(range(len(series)), key=lambda row: (histories[row].days[0], series[row].name))
    moving = [row for row in order if sigmas[row] > 1e-9 * abs(histories[row].moves[0])]
    leaders = [row for row in moving if not series[row].follower]
    factors = CommonFactors((), np.empty(0), calendar.recency)
    if len(leaders) > 1:
        factors = find_factors([histories[row] for row in leaders], calendar)
    levels = calendar.cumulative_moves(factors.histories)
    fits = {row: regress_on_factors(histories[row], factors, levels) for row in moving}
    floors = {row: _NEGLIGIBLE_REMAINDER * sigmas[row] for row in moving}
    remainders = {row: fit.remainder for row, fit in fits.items() if _std(fit.remainder.moves) > floors[row]}
    leaders = [row for row in leaders if row in remainders]
    followers = [row for row in remainders if series[row].follower]
    replicas = ReplicaSearch(histories, remainders, calendar, factors.day_weights).find(leaders, followers)

    names = [f"factor {number}" for number in range(1, len(levels) + 1)]
    parts = [history.with_moves(history.moves - history.moves.mean()) for history in factors.histories]
    # Each series' loadings on the components that are not factors, by the component's number.
    specific: dict[int, dict[int, float]] = {row: {} for row in remainders}
    leader_components, sources = len(parts), [[one for one in series if not one.follower]] * len(parts)
    for row in leaders + followers:
        own, inflation = (
            (replicas[row].difference, replicas[row].inflation) if row in replicas else (remainders[row], 1)
        )
        if (scale := _std(own.moves)) > floors[row]:
            specific[row][len(parts)] = scale * inflation
            parts.append(own.with_moves(own.moves / scale))
            names.append(series[row].name)
            sources.append([series[row]])
            leader_components += not series[row].follower
    for row, replica in replicas.items():
        for member, weight in replica.weights.items():
            for column, loading in specific[member].items():
                specific[row][column] = specific[row].get(column, 0.0) + weight * loading

    rows = [
        dict(enumerate(fits[row].slopes.tolist())) | specific.get(row, {}) if row in fits else {}
        for row in range(len(series))
    ]
    lags = fit_lags(parts, len(levels), leader_components, calendar)
    regressors = [_regressor(part, source, calendar) for part, source in zip(parts, sources, strict=True)]
    pending = [_pending_move(row, parts, own.days[-1]) for row, own in zip(rows, histories, strict=True)]
    return Decomposition(
        series=tuple(series),
        components=tuple(map(Component, names, parts, lags, regressors)),
        loadings=CsrMatrix.from_rows(rows + [{factor: 1.0} for factor in range(len(levels))]),
        factor_variance_shares=factors.variance_shares,
        leader_components=leader_components,
        pending_moves=np.array(pending),
        calendar=calendar,
    )


def fit_component(component: Component, spec: MarginalSpec) -> Marginal:
    """Return the GARCH marginal of one component's moves, after their lagged responses are removed.

    The variance is fitted to winsorised moves, for which the normal likelihood does as well as a t.
    """
    return fit_marginal(component.lags.shocks, _component_spec(spec), component.regressor, robust=True)


@cache
def _component_spec(spec: MarginalSpec) -> MarginalSpec:
    return replace(
        spec, mean="zero", innovations=spec.innovations if spec.tails == "parametric" else "normal"
    )


def _check(series: Sequence[RiskFactorSeries]) -> None:
    if all(one.follower for one in series):
        raise InputError("The model needs at least one series that is not a follower.")
    for one in series:
        if one.dates.dtype != "datetime64[D]" or len(one.dates) != len(one.moves) + 1:
            raise InputError(f"{one.name} needs a date, in days, for each level: one more than its moves.")
        if not math.isfinite(one.moves.sum()):
            raise InputError(f"Some moves of {one.name} are not finite. Remove the missing levels.")


@njit(cache=True, error_model="numpy", fastmath={"reassoc"}, no_cfunc_wrapper=True)
def _std(moves: Vector) -> float:
    """Return `np.std(moves)`, without the overhead of the call, which is most of its time at this size."""
    total = squares = 0.0
    for move in moves:
        total += move
    for move in moves:
        squares += (move - total / len(moves)) ** 2
    return math.sqrt(squares / len(moves))


def _pending_move(row: dict[int, float], parts: Sequence[MoveHistory], last_day: int) -> float:
    """Return the sum of the components' moves after `last_day`, each times its loading in `row`."""
    later = [(parts[column], loading) for column, loading in row.items() if parts[column].days[-1] > last_day]
    return sum((loading * part.moves[part.days[1:] > last_day].sum() for part, loading in later), 0.0)


def _regressor(
    part: MoveHistory, sources: Sequence[RiskFactorSeries], calendar: ModelCalendar
) -> Vector | None:
    """Return the variance's outside series at each close of a component, or None if the model has none.

    The values come from the `sources`, the series that the component was made of.
    """
    if sources[0].regressor is None:
        return None
    known = np.zeros(max(calendar.length, part.days[-1] + 1))
    for one in sorted(sources, key=lambda one: one.name):
        days = one.dates.view(np.int64) - calendar.origin
        known[days[days > 0]] = np.asarray(one.regressor)[days > 0]
    return known[part.days]
