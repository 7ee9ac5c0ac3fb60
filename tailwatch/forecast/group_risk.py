"""Each group's risk, summed from its positions' profit and loss while the portfolio's is being measured."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from tailwatch.config.settings import Settings
from tailwatch.forecast.plan import Plan
from tailwatch.forecast.supplement import Levels, RowsByTable, Simulated, by_horizon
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
    table: ClassVar[str] = "group_risk"

    groups: Groups
    levels: Levels
    asked_for: bool

    @property
    def inputs(self) -> object:
        return self.groups.labels, self.groups.members.tolist(), self.levels

    def rows(self, simulated: Simulated) -> RowsByTable:
        held, groups = simulated.holdings, self.groups
        sizes = np.column_stack([groups.sum(held.market_values), groups.exposures(held)]).tolist()
        described: list[dict[str, Any]] = [
            {"tag": tag, "group_name": name, "n_positions": count, **dict(zip(_SIZES, own, strict=True))}
            for (tag, name), count, own in zip(groups.labels, groups.sizes.tolist(), sizes, strict=True)
        ]
        rows = []
        for horizon, confidences in by_horizon(self.levels).items():
            pnl = _GroupedPnL(PnL(held, simulated.moves(horizon), simulated.repriced[horizon]), groups)
            whole = measure_portfolio(pnl, confidences)
            simulated.measured[horizon, confidences] = whole
            rows += [
                group | {"horizon_days": horizon, "confidence": level} | dict(zip(_FIGURES, own, strict=True))
                for group, figures in zip(described, pnl.figures(whole, confidences).tolist(), strict=True)
                for level, own in zip(confidences, figures, strict=True)
            ]
        names, labels = held.names, groups.labels
        tags = [
            {"asset": asset, "tag": labels[group][0], "group_name": labels[group][1]}
            for members in groups.members.tolist()
            for asset, group in zip(names, members, strict=True)
        ]
        return {self.table: rows, "position_tags": tags}


def plan_group_risk(settings: Settings, portfolio: Portfolio, plan: Plan) -> GroupRisk:
    own, limits = portfolio.settings, settings.limits.get(portfolio.name, ())
    groups = portfolio.tagging.groups(plan.holdings.positions, plan.key.as_of)
    asked_for = own.group_by is not None or own.tags is not None or any(table.tag for table in limits)
    return GroupRisk(groups, tuple(settings.levels_of(portfolio.name)), asked_for)


class _GroupedPnL:
    """Stands in for `pnl`, so that no position is revalued twice. A group that holds all needs no sum."""

    def __init__(self, pnl: PnL, groups: Groups) -> None:
        self._pnl, self._groups = pnl, groups
        self._partial = np.flatnonzero(groups.sizes < len(pnl.weights))
        self._returns = np.zeros((len(self._partial), len(pnl)), np.float32)

    @property
    def weights(self) -> Vector:
        return self._pnl.weights

    def __len__(self) -> int:
        return len(self._pnl)

    def in_scenarios(self, scenarios: Integers) -> PnL:
        return self._pnl.in_scenarios(scenarios)

    def by_position(self, total: Array) -> Iterator[Array]:
        if not len(self._partial):
            yield from self._pnl.by_position(total)
            return
        members = self._groups.members
        sums = self._partial.searchsorted(members[np.isin(members[:, 0], self._partial)]).T.tolist()
        positions = zip(np.abs(self.weights).astype(np.float32), sums, strict=True)
        for rows in self._pnl.by_position(total):
            for row, (size, own) in zip(rows, positions, strict=False):
                weighted = size * row
                for group in own:
                    self._returns[group] += weighted
            yield rows

    def figures(self, whole: RiskMeasures, confidences: Sequence[float]) -> Matrix:
        """(groups, confidences, _FIGURES), once `measure` has read it and given `whole`."""
        groups = self._groups
        var, es = (figures[:1].repeat(len(groups.labels), axis=0) for figures in (whole.var, whole.es))
        if len(self._partial):
            alone = measure_standalone(self._returns, confidences)
            var[self._partial], es[self._partial] = alone.var, alone.es
        return np.dstack([var, es, groups.sum(whole.component_var), groups.sum(whole.component_es)])
