"""This module joins a marginal for each risk factor by a copula: the papers' model, and RiskMetrics."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

from tailwatch.diagnostics import Diagnostic, note
from tailwatch.errors import InputError
from tailwatch.forecast.models.base import (
    ConditionalMoves,
    Fit,
    FitCache,
    PerFactorModel,
    Resampler,
    marginal_fits,
)
from tailwatch.forecast.sample import Sample
from tailwatch.risk.arrays import Flags, Integers, Vector
from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.copulas.fit import OverlapError, fit_copula
from tailwatch.risk.copulas.spec import CopulaSpec
from tailwatch.risk.marginals.marginal import Marginal
from tailwatch.risk.resampling import shift_by_estimation_error
from tailwatch.risk.simulation.model import CopulaShocks, PathModel
from tailwatch.risk.simulation.paths import PathSimulator
from tailwatch.risk.stress.conditional import draw_conditional


@dataclass(frozen=True, eq=False)
class CopulaModel(PerFactorModel):
    """A CopulaModel draws the shocks of the marginals from a copula of their residuals."""

    family = "copula"
    can_condition = True

    copula: Copula

    @classmethod
    def stages(cls, sample: Sample, fits: FitCache) -> Iterator[list[Fit]]:
        spec, marginals = sample.spec.copula, marginal_fits(sample)
        key = cls, spec, sample.spec.model.pseudo_observations, *(fit.key for fit in marginals)
        yield from ([], [])  # no common factors, and no marginals of theirs
        yield [Fit("fit-copula", key, partial(cls._fit_copula, sample, fits.results(marginals), spec))]

    @classmethod
    def _fit_copula(cls, sample: Sample, marginals: Sequence[Marginal], spec: CopulaSpec) -> Copula:
        """Fit the copula to the residuals, paired by date."""
        uniforms = None
        if sample.spec.model.pseudo_observations == "margins":
            uniforms = sample.paired([each.distribution.cdf(each.residuals) for each in marginals])
        try:
            return fit_copula(sample.paired(cls._copula_input(sample, marginals)), spec, uniforms)
        except OverlapError as error:
            first, second = sample.factors[error.first].label, sample.factors[error.second].label
            raise InputError(
                f"{first} and {second} have too few dates in common up to {sample.as_of} to be correlated.\n"
                "Lengthen the window, or leave one out."
            ) from None

    @staticmethod
    def _copula_input(sample: Sample, marginals: Sequence[Marginal]) -> list[Vector]:
        return [marginal.residuals for marginal in marginals]

    def simulator(self, active: Flags | None, steps: int) -> PathSimulator:
        shocks = CopulaShocks(self.copula, tuple(marginal.distribution for marginal in self.marginals))
        return PathSimulator.prepare(PathModel(self.dynamics, shocks, self.sample.move_bounds, active), steps)

    def condition(self, given: Mapping[int, float], paths: int) -> ConditionalMoves:
        distributions = [marginal.distribution for marginal in self.marginals]
        seed, bounds = self.sample.spec.simulation.seed, self.sample.move_bounds
        drawn = draw_conditional(self.copula, self.dynamics, distributions, given, paths, seed, bounds)
        probability = drawn.joint_probability
        beyond = self.beyond_data(given, drawn.sigmas, probability)
        if drawn.log_returns is None:
            return ConditionalMoves(probability, beyond or "The shock lies past the end of the fitted tail")
        message = f"{drawn.bounded_share:.1%} of the drawn moves were cut off at move_bound."
        notes = (note("move_bound", message),) if drawn.bounded_share >= 1e-3 else ()
        return ConditionalMoves(probability, beyond, drawn.log_returns, notes)

    def resampler(self) -> Resampler:
        """Refit with constant correlations. Moving ones shift as far as a constant copula does."""
        spec = replace(self.sample.spec.copula, dynamics="constant")
        if self.copula.long_run is None:
            return partial(self._refit, spec, None)
        return partial(self._refit, spec, self._fit_copula(self.sample, self.marginals, spec))

    def _refit(self, spec: CopulaSpec, fixed: Copula | None, picks: Sequence[Integers], _: Integers) -> Self:
        model = self.refit_marginals(picks)
        copula = self._fit_copula(model.sample, model.marginals, spec)
        return replace(
            model, copula=shift_by_estimation_error(self.copula, fixed, copula) if fixed else copula
        )

    def diagnostics(self) -> list[Diagnostic]:
        return [note("copula", f"Copula: {self.copula.note}.")] if self.copula.note else []

    def reported_copula(self, every_pair: bool) -> Copula:
        return self.copula


class EwmaModel(CopulaModel):
    """An EwmaModel weights the covariance of the returns themselves exponentially, as RiskMetrics does."""

    family = "ewma"

    @staticmethod
    def _copula_input(sample: Sample, marginals: Sequence[Marginal]) -> list[Vector]:
        return [window.returns for window in sample.windows]

    def resampler(self) -> Resampler:
        raise InputError("EWMA estimates no parameter, so there is nothing to resample.")
