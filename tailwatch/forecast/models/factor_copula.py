"""This module holds the default model: common factors and remainders, their marginals, and a copula."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any, ClassVar, Self

import numpy as np

from tailwatch.diagnostics import Diagnostic
from tailwatch.errors import InputError
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import FactorMoves
from tailwatch.forecast.columns import Columns
from tailwatch.forecast.digests import digest
from tailwatch.forecast.models.base import (
    CAUSES,
    ConditionalMoves,
    Fit,
    FitCache,
    FittedModel,
    Resampler,
    Side,
    fit_fallback,
    revalue_each,
)
from tailwatch.forecast.monte_carlo import MonteCarlo
from tailwatch.forecast.sample import Sample, Window
from tailwatch.portfolio.revalue import observation_dates
from tailwatch.risk.arrays import Flags, Integers, Matrix, Vector
from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.factor_model.conditional import ConditionalSimulator
from tailwatch.risk.factor_model.decomposition import Component, Decomposition, decompose, fit_component
from tailwatch.risk.factor_model.model import FactorModel, fit_factor_model
from tailwatch.risk.factor_model.series import MoveKind, RiskFactorSeries
from tailwatch.risk.factor_model.simulation import MAX_STORED_MOVES, FactorSimulator
from tailwatch.risk.marginals.marginal import Marginal
from tailwatch.risk.marginals.spec import MarginalSpec
from tailwatch.risk.resampling import refit_to_resample
from tailwatch.risk.simulation.kernels import Array
from tailwatch.risk.simulation.measures import RiskMeasures, measure_portfolio, smoothed_var

ASSETS_NAMED_PER_FACTOR = 4


@dataclass(frozen=True, eq=False)
class FactorMonteCarlo(MonteCarlo):
    """A FactorMonteCarlo can draw any risk factor or common factor alone, on the same paths."""

    simulator: FactorSimulator

    def moves_of(self, needed: Collection[RiskFactor], horizon: int) -> FactorMoves:
        rows = np.flatnonzero([factor in needed for factor in self.factors])
        if len(rows) * self.paths > MAX_STORED_MOVES:
            return self.moves(horizon)
        drawn = self.simulator.draw(rows, [self.steps_by[horizon - 1]], range(self.paths), self.seed)
        moves = replace(self, horizons=[horizon]).moves(horizon, [drawn])
        return replace(moves, factors=tuple(self.factors[row] for row in rows))

    def paired_with(self, other: MonteCarlo) -> Self:
        if not isinstance(other, FactorMonteCarlo):  # only cash was held on that day
            return self
        return replace(self, simulator=self.simulator.with_common_random_numbers(other.simulator.model))

    def risk_by_factor(
        self, whole: Sequence[RiskMeasures], confidences: Sequence[float]
    ) -> Iterator[RiskMeasures]:
        for horizon, returns in zip(self.horizons, (each.returns for each in whole), strict=True):
            rows, steps = self.simulator.model.factor_rows, self.steps_by[horizon - 1]
            drawn = self.simulator.draw(rows, [steps], range(len(returns)), self.seed)
            moves = drawn.log_returns[0].astype(np.float64)
            moves -= moves.mean(axis=1, keepdims=True)
            explained = np.linalg.lstsq(moves @ moves.T, moves @ returns)[0][:, None] * moves
            yield measure_portfolio(
                _Sources(np.vstack([explained, returns - explained.sum(axis=0)])), confidences
            )


@dataclass(frozen=True, eq=False)
class FactorCopulaModel(FittedModel):
    """A FactorCopulaModel moves the risk factors through common factors. `marginals` only describe them."""

    family = "factor-copula"
    simulation_type = FactorMonteCarlo
    can_condition = True
    keeps_paths = True
    max_assets_with_every_pair: ClassVar[int] = 500

    factor_model: FactorModel

    @classmethod
    def stages(cls, sample: Sample, fits: FitCache, known: Sequence[Marginal] = ()) -> Iterator[list[Fit]]:
        """Yield each stage's fits. `known` has the marginals of the first components, if they are made."""
        key = digest([(w.fit_id, w.factor in sample.followers) for w in sample.windows])
        search = [Fit("find-common-factors", (key, "factors"), partial(find_common_factors, sample))]
        yield search
        (parts,) = fits.results(search)
        components = [
            Fit("fit-component", (key, row), partial(_fit_component, part, sample.spec.marginal), part.name)
            for row, part in enumerate(parts.components)
        ][len(known) :]
        yield components
        marginals = [*known, *fits.results(components)]
        yield [Fit("fit-factor-copula", (key, "copula"), partial(fit_factor_model, parts, marginals))]

    @classmethod
    def fit_to_simulate(cls, sample: Sample, fits: FitCache, original: FittedModel) -> Self:
        model = original.factor_model if isinstance(original, cls) else None  # cash has no components
        known = model.marginals[: model.decomposition.leader_components] if model else ()
        *_, copula = cls.stages(sample, fits, known)
        return cls(sample, [], *fits.results(copula))

    def simulator(self, active: Flags | None, steps: int) -> FactorSimulator:
        model, bound = self.sample.spec.model, self.sample.spec.simulation.move_bound
        uses_sample_mean = model.drift == "sample" or (model.drift == "model" and model.mean != "zero")
        return FactorSimulator(self.factor_model, self.sample.as_of.weekday(), bound, uses_sample_mean)

    def condition(self, given: Mapping[int, float], paths: int) -> ConditionalMoves:
        one_day, simulator = self.monte_carlo([1]), self.simulator(None, 1)
        drawn = ConditionalSimulator.of(simulator, given, one_day.steps_by[0], paths, one_day.seed)
        if beyond := self.beyond_data(given, drawn.sigmas, drawn.probability):
            return ConditionalMoves(drawn.probability, beyond)
        moves = drawn.moves(simulator.series_rows).astype(np.float64)
        return ConditionalMoves(drawn.probability, None, moves)

    @staticmethod
    def var_of_mixtures(sides: list[Side], kept: set[RiskFactor], confidences: Sequence[float]) -> Matrix:
        """Mix the two days' paths rather than their models, since their common factors need not match."""
        holdings = [side.holdings.restricted_to(kept) for side in sides]
        calendars = [side.monte_carlo.calendar_days_by for side in sides]
        by_calendar = list(zip(*(s.monte_carlo.moves_on_calendars(calendars) for s in sides), strict=True))
        on_the_way = []
        for held, both in zip(holdings, by_calendar, strict=True):
            wanted = observation_dates(held, int(both[0].days))
            then, now = (moves.intermediate(wanted) if moves.intermediate else {} for moves in both)
            on_the_way.append({day: _mixtures([then[day], now[day]], sorted(wanted[day])) for day in then})
        corners, choices = np.empty((*(2,) * len(CAUSES), len(confidences))), product((0, 1), repeat=4)
        for (tails, dependence, mean, volatility), mixed in zip(
            choices, _mixtures(by_calendar[0], sorted(kept)), strict=True
        ):
            dated = [
                _dated(mixed, int(both[0].days), {day: next(mixtures) for day, mixtures in earlier.items()})
                for both, earlier in zip(by_calendar, on_the_way, strict=True)
            ]
            var = smoothed_var(revalue_each(holdings, dated), confidences, drawn=True)
            corners[:, mean, volatility, tails, dependence] = var
        return corners

    def residual_dates(self) -> list[Integers]:
        parts = self.factor_model.decomposition
        return [parts.calendar.origin + component.history.days[1:] for component in parts.components]

    def resampler(self) -> Resampler:
        return self._refit

    def _refit(self, picks: Sequence[Integers], drawn: Integers) -> Self:
        spec = self.sample.spec.marginal
        assert spec is not None
        return replace(self, factor_model=refit_to_resample(self.factor_model, spec, picks, drawn))

    def diagnostics(self) -> list[Diagnostic]:
        """Name each component whose fit fell back, unless the marginal of its own series did too."""
        own = zip(self.sample.factors, self.marginals, strict=False)
        already_named = {factor.label for factor, fit in own if fit.status != "ok"}
        parts = zip(self.factor_model.decomposition.components, self.factor_model.marginals, strict=True)
        return [
            fit_fallback(part.name, fit)
            for part, fit in parts
            if fit.status != "ok" and part.name not in already_named
        ]

    def closed_form_marginals(self) -> Sequence[Marginal]:
        if not self.marginals:  # it was fitted only to simulate
            return ()
        with_drift = zip(self.marginals, self.dynamics, strict=True)
        return [replace(marginal, dynamics=dynamics) for marginal, dynamics in with_drift]

    def reported_copula(self, every_pair: bool) -> Copula:
        """Return the series' correlations for the next day. A large book's means need only some of them."""
        model, rows = self.factor_model, np.arange(len(self.sample.windows))
        step = 1 if every_pair else -(-len(rows) // self.max_assets_with_every_pair)
        days = len(model.decomposition.calendar.joint_days)
        if len(rows) == 1:
            return Copula("independent", np.eye(1), n_obs=days)
        return Copula("t", model.correlation(rows[::step]), model.copula.nu, np.nan, days)

    def add_rows(
        self, tables: Mapping[str, Columns], key: Mapping[str, Any], by_factor: Sequence[RiskMeasures]
    ) -> None:
        model, simulation = self.factor_model, self.sample.spec.simulation
        parts, loadings = model.decomposition, model.factor_loadings()
        names = np.array([one.name for one in parts.series], dtype=object)
        sizes = np.array([one.moves.std() or 1.0 for one in parts.series])
        for index, (share, marginal) in enumerate(
            zip(parts.factor_variance_shares, model.marginals, strict=False)
        ):
            factor = {**key, "factor": index + 1}
            closest = np.argsort(-np.abs(loadings[:, index] / sizes).round(9), kind="stable")
            row = {
                "variance_share": float(share),
                "next_sigma": marginal.dynamics.next_sigma,
                "persistence": marginal.persistence,
                "closest_assets": ", ".join(names[closest[:ASSETS_NAMED_PER_FACTOR]]),
            }
            tables["common_factors"].add(factor | row)
            tables["factor_loadings"].add(factor, asset=names, loading=loadings[:, index])
        sources = [*(one.name for one in parts.components[: parts.factor_count]), "specific"]
        for days, measures in zip(simulation.horizons, by_factor, strict=True):
            tables["factor_risk"].add(
                {**key, "horizon_days": days},
                source=np.array(sources, dtype=object).repeat(len(simulation.confidence)),
                confidence=np.tile(simulation.confidence, len(sources)),
                var=measures.var[1:].ravel(),
                es=measures.es[1:].ravel(),
                component_var=measures.component_var.ravel(),
                component_es=measures.component_es.ravel(),
            )


def find_common_factors(sample: Sample) -> Decomposition:
    """Split the sample's risk factors into common factors and a remainder for each."""
    return decompose([_series(window, window.factor in sample.followers) for window in sample.windows])


def _series(w: Window, follower: bool) -> RiskFactorSeries:
    kind: MoveKind = ("log" if w.factor.kind == "vol" else "price") if w.factor.in_logs else "difference"
    return RiskFactorSeries(w.factor.label, w.dates, w.returns, w.weekdays, kind, follower, w.regressor)


def _fit_component(component: Component, spec: MarginalSpec | None) -> Marginal:
    assert spec is not None
    try:
        return fit_component(component, spec)
    except InputError as error:
        raise InputError(f"{component.name}, after the common factors: {error}") from None


def _mixtures(both: Sequence[FactorMoves], factors: list[RiskFactor]) -> Iterator[FactorMoves]:
    """Yield moves with tails, dependence, mean and volatility from either day; the last changes fastest.

    Each risk factor's draws have a mean, a standard deviation and a shape. Their ranks are the dependence.
    """
    means, deviations, shapes, ranks = [], [], [], []
    for moves in both:
        row_of = {factor: row for row, factor in enumerate(moves.factors)}
        drawn = moves.pieces[0].take([row_of[factor] for factor in factors], axis=0)
        means.append(drawn.mean(axis=1, keepdims=True))
        deviations.append(drawn.std(axis=1, keepdims=True) + np.float32(1e-30))
        order = drawn.argsort(axis=1)
        shapes.append((np.take_along_axis(drawn, order, axis=1) - means[-1]) / deviations[-1])
        ranks.append(np.empty(order.shape, np.int32))
        np.put_along_axis(ranks[-1], order, np.arange(order.shape[1]), axis=1)
    for shape, rank in product(shapes, ranks):
        shocks = np.take_along_axis(shape, rank, axis=1)
        for mean, deviation in product(means, deviations):
            yield FactorMoves(tuple(factors), [mean + deviation * shocks], simulated=True)


def _dated(moves: FactorMoves, days: int, passed: dict[int, FactorMoves]) -> FactorMoves:
    return replace(moves, days=days, intermediate=lambda _: passed)


@dataclass(frozen=True, eq=False)
class _Sources:
    """_Sources are parts (sources, scenarios) that add up to a portfolio's returns, measured as positions."""

    parts: Matrix

    @property
    def weights(self) -> Vector:
        return np.ones(len(self.parts))

    def __len__(self) -> int:
        return int(self.parts.shape[1])

    def by_position(self, total: Array) -> Iterator[Array]:
        total += self.parts.sum(axis=0)
        yield self.parts.copy()

    def in_scenarios(self, scenarios: Integers) -> "_Sources":
        return _Sources(self.parts[:, scenarios])
