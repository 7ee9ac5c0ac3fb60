"""A model fitted to a resample of its own residuals, for the error of its estimates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tailwatch.risk.arrays import Integers
from tailwatch.risk.factor_model.decomposition import fit_component
from tailwatch.risk.factor_model.model import FactorModel, join
from tailwatch.risk.marginals.influence import MAX_INFLUENCE, running_scale, winsorised
from tailwatch.risk.marginals.spec import MarginalSpec
from tailwatch.risk.resampling import in_actual_state, rebuild_returns


def refitted(
    model: FactorModel, spec: MarginalSpec, picks: Sequence[Integers], drawn: Integers
) -> FactorModel:
    """Each component is rebuilt from its picked residuals and fitted again, and starts from its actual state.

    The copula weights each day by how often it is among the days `drawn`. That stands for the error of the
    loadings too, which is a correlation of a remainder with a factor. Lagged responses are held.
    """
    parts, marginals = model.decomposition, []
    for part, actual, pick in zip(parts.components, model.marginals, picks, strict=True):
        residuals, real = actual.residuals[pick], part.lags.surprises
        bounded = residuals.clip(-MAX_INFLUENCE, MAX_INFLUENCE)
        moves = rebuild_returns(actual, bounded, part.regressor)
        moves *= np.divide(residuals, bounded, out=np.ones(len(pick)), where=bounded != 0)
        fit = fit_component(replace(part, lags=replace(part.lags, surprises=moves)), spec)
        fit = in_actual_state(fit, winsorised(real, running_scale(real)), part.regressor)
        marginals.append(replace(fit, residuals=actual.residuals))
    ordered, joint = np.sort(drawn), parts.calendar.origin + parts.calendar.joint
    fresh = join(parts, marginals, ordered.searchsorted(joint, side="right") - ordered.searchsorted(joint))
    return replace(fresh, copula=fresh.copula.dealt_like(model.copula))
