"""This module refits the factor model to a resample of its residuals, to measure estimation error."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tailwatch.risk.arrays import Integers
from tailwatch.risk.factor_model.decomposition import fit_component
from tailwatch.risk.factor_model.model import FactorModel, fit_factor_model
from tailwatch.risk.marginals.influence import MAX_INFLUENCE, running_volatility, winsorised
from tailwatch.risk.marginals.spec import MarginalSpec
from tailwatch.risk.resampling import rebuild_returns, with_state_filtered_from


def refit_to_resample(
    model: FactorModel, spec: MarginalSpec, picks: Sequence[Integers], drawn_days: Integers
) -> FactorModel:
    """Return the factor model refitted to one bootstrap resample, starting from the actual state.

    Each component is rebuilt from its residuals at the indices in `picks`, and fitted again. The copula
    weights each day by how often it is among `drawn_days` (days since 1970). That also stands for the error
    of the loadings, which shows as a correlation of a remainder with a factor. Lagged responses are held
    fixed.
    """
    parts, marginals = model.decomposition, []
    for part, actual, pick in zip(parts.components, model.marginals, picks, strict=True):
        residuals, real = actual.residuals[pick], part.lags.shocks
        bounded = residuals.clip(-MAX_INFLUENCE, MAX_INFLUENCE)
        moves = rebuild_returns(actual, bounded, part.regressor)
        moves *= np.divide(residuals, bounded, out=np.ones(len(pick)), where=bounded != 0)
        fit = fit_component(replace(part, lags=replace(part.lags, shocks=moves)), spec)
        fit = with_state_filtered_from(fit, winsorised(real, running_volatility(real)), part.regressor)
        marginals.append(replace(fit, residuals=actual.residuals))
    ordered, joint = np.sort(drawn_days), parts.calendar.origin + parts.calendar.joint_days
    fresh = fit_factor_model(
        parts, marginals, ordered.searchsorted(joint, side="right") - ordered.searchsorted(joint)
    )
    return replace(fresh, copula=fresh.copula.with_common_random_numbers(model.copula))
