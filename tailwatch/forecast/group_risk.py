"""This module measures the risk of groups of positions, such as sectors, along with the portfolio's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from tailwatch.config.settings import Settings
from tailwatch.forecast.derived_measure import Levels, RowsByTable, SimulatedForecast, by_horizon
from tailwatch.forecast.plan import Plan
from tailwatch.portfolio.groups import Groups
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.revalue import PnL
from tailwatch.risk.arrays import Integers, Matrix, Vector
from tailwatch.risk.simulation.kernels import Array
from tailwatch.risk.simulation.measures import RiskMeasures, measure_portfolio, measure_standalone

_SIZES = ("weight", "exposure", "gross_exposure")
_FIGURES = ("var", "es", "component_var", "component_es")


@dataclass(frozen=True, eq=False)
class GroupRisk:
    """GroupRisk is the derived measure of each group's VaR and ES, alone and as a part of the portfolio's."""

    table: ClassVar[str] = "group_risk"

    groups: Groups
    levels: Levels
    asked_for: bool  # whether the settings name tags or groups

    @property
    def inputs(self) -> object:
        return self.groups.labels, self.groups.members.tolist(), self.levels

    def rows(self, simulated: SimulatedForecast) -> RowsByTable:
        """Return the rows of `group_risk` and `position_tags`, and cache the whole risk in `simulated`."""
        held, groups = simulated.holdings, self.groups
        sizes = np.column_stack([groups.sum(held.market_values), groups.exposures(held)]).tolist()
        described: list[dict[str, Any]] = [
            {"tag": tag, "group_name": name, "n_positions": count, **dict(zip(_SIZES, size, strict=True))}
            for (tag, name), count, size in zip(groups.labels, groups.sizes.tolist(), sizes, strict=True)
        ]
        rows = []
        for horizon, confidences in by_horizon(self.levels).items():
            pnl = _GroupedPnL(PnL(held, simulated.moves(horizon), simulated.repriced[horizon]), groups)
            whole = measure_portfolio(pnl, confidences)
            simulated.measured[horizon, confidences] = whole
            rows += [
                group | {"horizon_days": horizon, "confidence": level} | dict(zip(_FIGURES, row, strict=True))
                for group, figures in zip(described, pnl.figures(whole, confidences).tolist(), strict=True)
                for level, row in zip(confidences, figures, strict=True)
            ]
        names, labels = held.names, groups.labels
        tags = [
            {"asset": asset, "tag": labels[group][0], "group_name": labels[group][1]}
            for members in groups.members.tolist()
            for asset, group in zip(names, members, strict=True)
        ]
        return {self.table: rows, "position_tags": tags}


def plan_group_risk(settings: Settings, portfolio: Portfolio, plan: Plan) -> GroupRisk:
    """Return the group risk to measure with a plan, for the groups that its positions' tags define."""
    held, limits = portfolio.settings, settings.limits.get(portfolio.name, ())
    groups = portfolio.tagging.groups(plan.holdings.positions, plan.key.as_of)
    asked_for = held.group_by is not None or held.tags is not None or any(table.tag for table in limits)
    return GroupRisk(groups, tuple(settings.levels_of(portfolio.name)), asked_for)


class _GroupedPnL:
    """A _GroupedPnL wraps a PnL and sums each group's returns as it is read, to revalue positions once."""

    def __init__(self, pnl: PnL, groups: Groups) -> None:
        self._pnl, self._groups = pnl, groups
        self._partial = np.flatnonzero(groups.sizes < len(pnl.weights))  # a group of everything needs no sum
        self._returns = np.zeros((len(self._partial), len(pnl)), np.float32)

    @property
    def weights(self) -> Vector:
        return self._pnl.weights

    def __len__(self) -> int:
        return len(self._pnl)

    def in_scenarios(self, scenarios: Integers) -> PnL:
        return self._pnl.in_scenarios(scenarios)

    def by_position(self, total: Array) -> Iterator[Array]:
        """Yield the positions' returns as `PnL.by_position` does, and add each to its groups' sums."""
        if not len(self._partial):
            yield from self._pnl.by_position(total)
            return
        members = self._groups.members
        sums = self._partial.searchsorted(members[np.isin(members[:, 0], self._partial)]).T.tolist()
        positions = zip(np.abs(self.weights).astype(np.float32), sums, strict=True)
        for rows in self._pnl.by_position(total):
            for row, (size, its_groups) in zip(rows, positions, strict=False):
                weighted = size * row
                for group in its_groups:
                    self._returns[group] += weighted
            yield rows

    def figures(self, whole: RiskMeasures, confidences: Sequence[float]) -> Matrix:
        """Return VaR, ES, component VaR and component ES, as (groups, confidences, 4).

        They are fractions of the portfolio's value. `whole` must come from `measure_portfolio` on this very
        object, since reading it is what fills the groups' sums.
        """
        groups = self._groups
        var, es = (figures[:1].repeat(len(groups.labels), axis=0) for figures in (whole.var, whole.es))
        if len(self._partial):
            alone = measure_standalone(self._returns, confidences)
            var[self._partial], es[self._partial] = alone.var, alone.es
        return np.dstack([var, es, groups.sum(whole.component_var), groups.sum(whole.component_es)])
