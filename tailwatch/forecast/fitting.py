"""From a sample to the joint distribution of its risk factors' next days: marginals, then the copula."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tailwatch.errors import InputError
from tailwatch.forecast.common_factors import find_common_factors, fit_components
from tailwatch.forecast.past_days import past_shocks
from tailwatch.forecast.sample import Sample, Window
from tailwatch.risk.arrays import Flags
from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.copulas.fit import OverlapError, fit_copula
from tailwatch.risk.factor_model.model import FactorModel, join
from tailwatch.risk.marginals.dynamics import Dynamics
from tailwatch.risk.marginals.fit import fit_marginal
from tailwatch.risk.marginals.marginal import Marginal
from tailwatch.risk.simulation.model import CopulaShocks, HistoricalShocks, PathModel

CORE_PERIOD_DAYS = 56
MIN_CORE_RETURNS = 400

# Historical simulation draws returns themselves, so the recursion must pass them through untouched.
_UNFILTERED = Dynamics(mu=0, phi=0, omega=1, alpha=0, gamma=0, beta=0, next_mean=0, next_sigma=1)

Dependence = Copula | FactorModel | None


@dataclass(frozen=True, eq=False)
class FittedModel:
    sample: Sample
    marginals: Sequence[Marginal]  # empty for a method that filters nothing
    copula: Copula | None  # None for one that draws past days, or that has common factors
    factor_model: FactorModel | None = None

    @classmethod
    def of(cls, sample: Sample, marginals: Sequence[Marginal], dependence: Dependence) -> "FittedModel":
        if isinstance(dependence, FactorModel):
            return cls(sample, marginals, None, dependence)
        return cls(sample, marginals, dependence)

    @property
    def dynamics(self) -> tuple[Dynamics, ...]:
        windows, drift = self.sample.windows, self.sample.recipe.model.drift
        if not self.marginals:
            return (_UNFILTERED,) * len(windows)
        return tuple(_with_drift(m.dynamics, w, drift) for m, w in zip(self.marginals, windows, strict=True))

    def path_model(self, active: Flags | None) -> PathModel:
        if not self.sample.windows:  # only cash is held: one series that stands still keeps the shapes
            return PathModel((_UNFILTERED,), HistoricalShocks(np.zeros((2, 1))))
        shocks = (
            HistoricalShocks(past_shocks(self.sample, self.marginals))
            if self.copula is None
            else CopulaShocks(self.copula, tuple(marginal.distribution for marginal in self.marginals))
        )
        return PathModel(self.dynamics, shocks, self.sample.move_bounds, active)


def windows_to_fit(sample: Sample) -> tuple[Window, ...]:
    return sample.windows if sample.recipe.marginal else ()


def fit_window(window: Window) -> Marginal:
    assert window.spec is not None
    try:
        return fit_marginal(window.returns, window.spec, window.regressor, core=_core(window))
    except InputError as error:
        raise InputError(f"{window.factor.label}, {window.dates[0]} to {window.dates[-1]}: {error}") from None


def _core(window: Window) -> slice | None:
    """Its returns in whole periods of the calendar. They depend on no other day's window or fit."""
    if not (window.spec and window.spec.warm_start):
        return None
    periods = window.dates[1:].view(np.int64) // CORE_PERIOD_DAYS
    first, last = periods.searchsorted((periods[0] + 1, periods[-1])).tolist()
    return slice(first, last) if last - first >= MIN_CORE_RETURNS else None


def copula_id(sample: Sample) -> Hashable:
    """Equal for samples that have the same copula."""
    return (
        sample.recipe.copula,
        sample.recipe.model.pseudo_observations,
        *(w.fit_id for w in sample.windows),
        sample.recipe.method.has_common_factors,
        sample.followers,
    )


def fit_dependence(sample: Sample, marginals: Sequence[Marginal]) -> Copula | None:
    """Fit the copula to the residuals, paired by date."""
    recipe, uniforms = sample.recipe, None
    if recipe.copula is None or not sample.windows:
        return None
    if recipe.model.pseudo_observations == "margins":
        uniforms = sample.paired([marginal.distribution.cdf(marginal.residuals) for marginal in marginals])
    columns = [
        recipe.method.copula_input(w.returns, m.residuals)
        for w, m in zip(sample.windows, marginals, strict=True)
    ]
    try:
        return fit_copula(sample.paired(columns), recipe.copula, uniforms)
    except OverlapError as error:
        first, second = sample.factors[error.first].label, sample.factors[error.second].label
        raise InputError(
            f"{first} and {second} have too few dates in common up to {sample.as_of} to be correlated.\n"
            "Lengthen the window, or leave one out."
        ) from None


class FitCache:
    """Fits on the calling thread, each made once."""

    def __init__(self, made: FittedModel | None = None) -> None:
        known = zip(made.sample.windows, made.marginals, strict=False) if made else ()
        self._marginals = {window.fit_id: marginal for window, marginal in known}
        self._copulas: dict[Hashable, Dependence] = {}

    def fit(self, sample: Sample) -> FittedModel:
        for window in windows_to_fit(sample):
            if window.fit_id not in self._marginals:
                self._marginals[window.fit_id] = fit_window(window)
        marginals = [self._marginals[window.fit_id] for window in windows_to_fit(sample)]
        if (key := copula_id(sample)) not in self._copulas:
            if sample.has_common_factors:
                parts = find_common_factors(sample)
                self._copulas[key] = join(parts, fit_components(parts.components, sample.recipe.marginal))
            else:
                self._copulas[key] = fit_dependence(sample, marginals)
        return FittedModel.of(sample, marginals, self._copulas[key])


def _with_drift(dynamics: Dynamics, window: Window, drift: str) -> Dynamics:
    if drift == "model":
        return dynamics
    mean = float(window.returns.mean()) if drift == "sample" else 0.0
    return replace(dynamics, mu=mean, phi=0.0, next_mean=mean)
