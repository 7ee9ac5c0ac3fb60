"""This module defines what every fitted model can do, so that no caller has to ask which one it has."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from tailwatch.diagnostics import Diagnostic, warning
from tailwatch.errors import InputError
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import FactorMoves
from tailwatch.forecast.columns import Columns
from tailwatch.forecast.model_spec import ModelSpec
from tailwatch.forecast.monte_carlo import MonteCarlo
from tailwatch.forecast.sample import Sample, Window
from tailwatch.market.calendars import steps_ahead, week_mask
from tailwatch.plugins import subclasses
from tailwatch.portfolio.holdings import Holdings
from tailwatch.portfolio.revalue import revalue_together
from tailwatch.risk.arrays import Flags, Integers, Matrix, Vector
from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.factor_model.simulation import FactorSimulator
from tailwatch.risk.marginals.fit import fit_marginal
from tailwatch.risk.marginals.marginal import GarchDynamics, Marginal
from tailwatch.risk.resampling import rebuild_returns, with_state_filtered_from
from tailwatch.risk.simulation import variants
from tailwatch.risk.simulation.measures import RiskMeasures, smoothed_var
from tailwatch.risk.simulation.model import PathModel
from tailwatch.risk.simulation.paths import PathSimulator, Seed
from tailwatch.wording import some

CORE_PERIOD_DAYS = 56
MIN_CORE_RETURNS = 400
# Several moves lie beyond the data if a day like theirs is expected this many windows apart, or more.
_WINDOWS_APART = 10
# Each is a float32 held in memory: 4 GB in all.
MAX_SIMULATED_RETURNS = 1_000_000_000
CAUSES = ("positions", "mean", "volatility", "tails", "dependence")  # of a change in VaR


class Fit(NamedTuple):
    """A Fit is one step of fitting a model. It can be pickled, and run on any thread or worker."""

    task: str  # the name of the Prefect task that runs it
    key: Hashable  # fits with equal keys have equal results, so only one of them is run
    run: Callable[[], Any]
    subject: str = ""  # the series that names the task's run


class FitCache:
    """A FitCache runs each fit once, on the calling thread. It starts with the marginals of `made`."""

    def __init__(self, made: "FittedModel | None" = None) -> None:
        known = zip(made.sample.windows, made.marginals, strict=False) if made else ()
        self._made: dict[Hashable, Any] = {window.fit_id: marginal for window, marginal in known}

    def fit(self, sample: Sample) -> "FittedModel":
        return model_for(sample).fit(sample, self)

    def results(self, fits: Sequence[Fit]) -> list[Any]:
        """Return each fit's result, and first run those that have none."""
        for fit in fits:
            if fit.key not in self._made:
                self._made[fit.key] = fit.run()
        return [self._made[fit.key] for fit in fits]


# Refits a model to a resample, from the rows picked of each series of residuals and the dates drawn.
Resampler = Callable[[Sequence[Integers], Integers], "FittedModel"]


class ConditionalMoves(NamedTuple):
    """ConditionalMoves are the next day's moves of all risk factors, given those of a few."""

    probability: float  # of a day on which the given ones lie as far from the centre, in any direction
    beyond_data: str | None  # why the model's own moves cannot be trusted, and may be left out
    moves: Matrix = np.empty((0, 0))  # (risk factors, paths), in logs or differences
    diagnostics: tuple[Diagnostic, ...] = ()


@dataclass(frozen=True, eq=False)
class Side:
    """A Side is one day's holdings and its simulation to one horizon. Two sides share seed and paths."""

    holdings: Holdings
    monte_carlo: MonteCarlo


@dataclass(frozen=True, eq=False)
class FittedModel:
    """A FittedModel is the joint distribution of the coming moves of a sample's risk factors.

    A subclass must give `simulator`, `var_of_mixtures` and `resampler`. Class methods serve before the fit.
    """

    family: ClassVar[str]  # by which a `Method` of the settings names it
    simulation_type: ClassVar[type[MonteCarlo]] = MonteCarlo
    can_condition: ClassVar[bool] = False
    keeps_paths: ClassVar[bool] = False  # added series follow the others, and leave their paths as they were
    max_assets_with_every_pair: ClassVar[float] = np.inf  # more have correlations stored only on request

    sample: Sample
    marginals: Sequence[Marginal]  # one for each window, or none

    @classmethod
    def sample_for(cls, holdings: Holdings, sample: Sample) -> Sample:
        """Return the sample from which the holdings are forecast, or refuse them with an InputError."""
        return sample

    @classmethod
    def check_other_holdings(cls, spec: ModelSpec, on_trial: bool) -> None:
        """Raise InputError if the scenarios cannot also serve a benchmark, or trades that are `on_trial`."""

    @classmethod
    def followers_among(cls, added: set[RiskFactor]) -> set[RiskFactor]:
        """Return the risk factors, among some that are not held, that become a sample's `followers`."""
        return added if cls.keeps_paths else set()

    @classmethod
    def diagnose_added_series(cls, spec: ModelSpec) -> tuple[Diagnostic, ...]:
        """Return what a reader should know of risk against series that are not held."""
        return ()

    @classmethod
    def stages(cls, sample: Sample, fits: FitCache) -> Iterator[list[Fit]]:
        """Yield the fits of three stages: common factors, marginals besides `marginal_fits`, and the copula.

        A stage may be empty, and may ask `fits` for earlier results. The last gives the subclass's fields.
        """
        yield from ([], [], [])

    @classmethod
    def fit(cls, sample: Sample, fits: FitCache) -> Self:
        """Fit each window's marginal, and then run the model's own stages."""
        marginals = fits.results(marginal_fits(sample))
        *_, copula = cls.stages(sample, fits)
        return cls(sample, marginals, *fits.results(copula))

    @classmethod
    def fit_to_simulate(cls, sample: Sample, fits: FitCache, original: "FittedModel") -> Self:
        """Fit only what a simulation needs. `original` was fitted before series were added to the sample."""
        return cls.fit(sample, fits)

    @property
    def dynamics(self) -> tuple[GarchDynamics, ...]:
        """Return each marginal's recursion, with the mean that the setting `drift` asks for."""
        windows, drift = self.sample.windows, self.sample.spec.model.drift
        return tuple(_with_drift(m.dynamics, w, drift) for m, w in zip(self.marginals, windows, strict=True))

    def trading_weekdays(self) -> tuple[int, ...]:
        """Return the weekdays on which each window moves in a simulation, as bit masks."""
        return tuple(window.weekdays for window in self.sample.windows)

    def simulator(self, active: Flags | None, steps: int) -> PathSimulator | FactorSimulator:
        """Return what draws paths of up to `steps`. `active` has the open markets, as (steps, windows)."""
        raise NotImplementedError

    def monte_carlo(self, horizons: Sequence[int] | None = None) -> MonteCarlo:
        """Return the simulation to `horizons` in trading days, by default those of the settings."""
        sample, settings = self.sample, self.sample.spec.simulation
        horizons, today = horizons or settings.horizons, np.datetime64(sample.as_of)
        weekdays = self.trading_weekdays()
        active, steps_by = steps_ahead(sample.as_of.weekday(), weekdays, sample.weekdays, horizons[-1])
        dates = np.busday_offset(today, np.arange(horizons[-1]) + 1, "backward", week_mask(sample.weekdays))
        seed, days = Seed(settings.seed, sample.as_of.toordinal()), (dates - today).astype(np.int64)
        simulator = self.simulator(active, steps_by[-1])
        return self.simulation_type(sample.factors, simulator, horizons, settings.paths, seed, steps_by, days)

    def condition(self, given: Mapping[int, float], paths: int) -> ConditionalMoves:
        """Draw the next day given some windows' moves, by row, in logs or differences, if `can_condition`."""
        raise NotImplementedError

    def beyond_data(self, given: Mapping[int, float], sigmas: Vector, probability: float) -> str | None:
        """Return why the given moves, of `sigmas` standard deviations, lie beyond the data, if they do."""
        windows = self.sample.windows
        largest = np.array([np.abs(self.marginals[row].residuals).max() for row in given])
        if beyond := [
            f"{windows[row].factor.label} ({abs(size):.1f} against {most:.1f})"
            for row, size, most in zip(given, sigmas, largest, strict=True)
            if abs(size) > most
        ]:
            return f"In standard deviations the move is larger than any in the window: {some(beyond, 3)}"
        if len(given) > 1 and probability * _WINDOWS_APART * max(len(w.returns) for w in windows) < 1:
            return "No day in the window came near to having those moves together"
        return None

    @staticmethod
    def var_of_mixtures(sides: list[Side], kept: set[RiskFactor], confidences: Sequence[float]) -> Matrix:
        """Return the VaR of the positions in the `kept` risk factors, with each cause from either side.

        The result has an axis of two for each of CAUSES, and then one for the confidences.
        """
        raise NotImplementedError

    def residual_dates(self) -> list[Integers]:
        """Return the dates, in days since 1970, of each series of residuals that a bootstrap draws from."""
        return [window.dates[1:].view(np.int64) for window in self.sample.windows]

    def resampler(self) -> Resampler:
        """Return what refits the model to a resample, from today's actual state, or raise InputError."""
        raise NotImplementedError

    def diagnostics(self) -> list[Diagnostic]:
        """Return what a reader should know of this model, beyond the state of its windows and marginals."""
        return []

    def closed_form_marginals(self) -> Sequence[Marginal]:
        """Return a marginal for each window whose formula describes the first simulated step, or none."""
        return self.marginals if self.sample.spec.model.drift == "model" else ()

    def reported_copula(self, every_pair: bool) -> Copula | None:
        """Return the copula that is stored. Its correlations are complete at least if `every_pair`."""
        return None

    def add_rows(
        self, tables: Mapping[str, Columns], key: Mapping[str, Any], by_factor: Sequence[RiskMeasures]
    ) -> None:
        """Add rows to the family's own tables. `by_factor` has the risk by common factor at each horizon."""


class PerFactorModel(FittedModel):
    """A PerFactorModel gives each risk factor a recursion of its own. A subclass simulates a `PathModel`."""

    @classmethod
    def sample_for(cls, holdings: Holdings, sample: Sample) -> Sample:
        simulation = sample.spec.simulation
        factors, paths, horizons = len(sample.windows), simulation.paths, len(simulation.horizons)
        if factors * paths * horizons > MAX_SIMULATED_RETURNS:
            raise InputError(
                f"{factors:,} assets x {paths:,} paths x {horizons} horizons exceed the limit of "
                f"{MAX_SIMULATED_RETURNS:,} simulated returns. Use fewer paths or horizons."
            )
        return sample

    @classmethod
    def diagnose_added_series(cls, spec: ModelSpec) -> tuple[Diagnostic, ...]:
        if not spec.marginal:
            return ()
        message = (
            f'method = "{spec.model.method}" filters an index and its members apart, which can make the '
            "risk of one against the other twice too high."
        )
        return (warning("filtered_apart", message, 'method = "factor-copula" does not.'),)

    @staticmethod
    def var_of_mixtures(sides: list[Side], kept: set[RiskFactor], confidences: Sequence[float]) -> Matrix:
        """Mix the two days' models. Positions and means need no paths of their own: eight simulations do."""
        sides = [_only(side, kept) for side in sides]
        factors, (horizon,) = sides[0].monte_carlo.factors, sides[0].monte_carlo.horizons
        models = [variants.standardise_historical_shocks(path_model_of(side.monte_carlo)) for side in sides]
        drifts = [
            FactorMoves(factors, [variants.expected_moves(model, steps)[:, None]], simulated=True)
            for model, steps in zip(models, (side.monte_carlo.steps_by[-1] for side in sides), strict=True)
        ]
        # A sure drift earns the same on every path, and the paths start from where it leaves the positions.
        pairs = list(product([side.holdings for side in sides], [drift.as_changes() for drift in drifts]))
        drifted = [holdings.after_move(drift) for holdings, drift in pairs]
        sure = np.array([revalue_together([holdings], drift)[0] for holdings, drift in pairs])
        exposure = sum(
            side.holdings.weights_on(factors) * [each.next_sigma for each in model.dynamics]
            for side, model in zip(sides, models, strict=True)
        )
        calendars = [side.monte_carlo.calendar_days_by for side in sides]
        corners = np.empty((*(2,) * len(CAUSES), len(confidences)))
        for tails, dependence in product((0, 1), repeat=2):
            joined_as = models[dependence if len(factors) > 1 else tails]
            shocks = variants.combine_marginals_and_copula(
                models[tails].shocks, joined_as.shocks, np.asarray(exposure)
            )
            for volatility, (side, model) in enumerate(zip(sides, models, strict=True)):
                monte_carlo = _under(side.monte_carlo, variants.without_drift(model, shocks))
                then, now = (moves.as_changes() for moves in monte_carlo.moves_on_calendars(calendars))
                returns = revalue_each(drifted, [then, then, now, now])
                var = smoothed_var(returns, confidences, not monte_carlo.is_exact(horizon)) - sure
                corners[:, :, volatility, tails, dependence] = var.reshape(2, 2, -1)
        return corners

    def refit_marginals(self, picks: Sequence[Integers]) -> Self:
        """Return the model with returns rebuilt from the picked residuals, and marginals fitted to them."""
        windows, marginals = [], []
        for actual, marginal, pick in zip(self.sample.windows, self.marginals, picks, strict=True):
            returns = rebuild_returns(marginal, marginal.residuals[pick], actual.regressor)
            windows.append(replace(actual, returns=returns))
            marginals.append(
                with_state_filtered_from(fit_window(windows[-1]), actual.returns, actual.regressor)
            )
        return replace(self, sample=replace(self.sample, windows=tuple(windows)), marginals=marginals)


def path_model_of(monte_carlo: MonteCarlo) -> PathModel:
    """Return the recursions and shocks behind a simulation, which must use a PathSimulator."""
    assert isinstance(monte_carlo.simulator, PathSimulator)
    return monte_carlo.simulator.model


def family_of(spec: ModelSpec) -> type[FittedModel]:
    """Return the subclass of FittedModel that a model's method names."""
    return subclasses(FittedModel, "family")[spec.method.family]


def model_for(sample: Sample) -> type[FittedModel]:
    """Return the class that fits the sample: its method's family, or CashModel if it has no risk factor."""
    return family_of(sample.spec) if sample.windows else subclasses(FittedModel, "family")["cash"]


def marginal_fits(sample: Sample) -> list[Fit]:
    """Return the fit of each window's marginal, or none for a method that takes returns as they are."""
    windows = (window for window in sample.windows if window.spec)
    return [Fit("fit-marginal", w.fit_id, partial(fit_window, w), w.factor.label) for w in windows]


def fit_window(window: Window) -> Marginal:
    """Fit a marginal to a window's returns. An InputError names the risk factor and the window's dates."""
    assert window.spec is not None
    try:
        return fit_marginal(window.returns, window.spec, window.regressor, core=_core(window))
    except InputError as error:
        raise InputError(f"{window.factor.label}, {window.dates[0]} to {window.dates[-1]}: {error}") from None


def revalue_each(holdings: Sequence[Holdings], moves: Sequence[FactorMoves]) -> Matrix:
    """Return each holdings' returns under its own moves, as (holdings, scenarios).

    The moves may differ only in their dates, which spot holdings do not feel.
    """
    if all(held.is_linear for held in holdings):
        return revalue_together(holdings, moves[0])
    return np.vstack([revalue_together([held], own) for held, own in zip(holdings, moves, strict=True)])


def _core(window: Window) -> slice | None:
    """Return the rows of the returns in whole calendar periods, which depend on no other day's window."""
    if not (window.spec and window.spec.warm_start):
        return None
    periods = window.dates[1:].view(np.int64) // CORE_PERIOD_DAYS
    first, last = periods.searchsorted((periods[0] + 1, periods[-1])).tolist()
    return slice(first, last) if last - first >= MIN_CORE_RETURNS else None


def _with_drift(dynamics: GarchDynamics, window: Window, drift: str) -> GarchDynamics:
    if drift == "model":
        return dynamics
    mean = float(window.returns.mean()) if drift == "sample" else 0.0
    return replace(dynamics, mu=mean, phi=0.0, next_mean=mean)


def _under(monte_carlo: MonteCarlo, model: PathModel) -> MonteCarlo:
    """Return the simulation of another model on the same random numbers."""
    return replace(monte_carlo, simulator=PathSimulator.prepare(model, monte_carlo.steps_by[-1]))


def _only(side: Side, kept: set[RiskFactor]) -> Side:
    """Return a side's holdings and simulation, cut down to the `kept` risk factors."""
    whole = side.monte_carlo
    columns = [column for column, factor in enumerate(whole.factors) if factor in kept]
    part = _under(whole, variants.select_assets(path_model_of(whole), columns))
    return Side(side.holdings.restricted_to(kept), replace(part, factors=tuple(sorted(kept))))


def fit_fallback(name: str, fit: Marginal) -> Diagnostic:
    """Return the warning on a series whose marginal is not the one that was asked for, or is in doubt."""
    return warning("fit_fallback", f"{fit.status}. {fit.note}", subject=name)
