"""Fitted marginals and copulas as rows."""

from typing import Any

import numpy as np

from tailwatch.forecast.plan import Plan
from tailwatch.forecast.sample import Window
from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.marginals.marginal import Marginal
from tailwatch.risk.marginals.term_structure import variance_forecast

TERM_STRUCTURE_DAYS = 252

_DYNAMICS = ("mu", "phi", "omega", "alpha", "gamma", "beta", "next_mean", "next_sigma")
_MARGINAL_FIGURES = (
    *("factor_coefficient", "nu", "skew", "loglik", "persistence", "long_run_variance"),
    *("ljung_box_p", "ljung_box_squared_p"),
)
_TAIL_FIGURES = ("threshold", "mass", "shape", "scale", "fit_p")
_COPULA_FIGURES = (
    *("nu", "loglik", "mean_correlation", "tail_dependence", "aic_gaussian", "aic_t"),
    *("dcc_alpha", "dcc_beta", "market_variance", "shrinkage", "repair_size"),
)


def marginal_row(window: Window, marginal: Marginal) -> dict[str, Any]:
    return {
        "first_date": window.dates[0].item(),
        "n_obs": marginal.n_obs,
        "volatility_model": marginal.volatility,
        "engine": marginal.engine,
        **_figures(marginal.dynamics, _DYNAMICS),
        **_figures(marginal, _MARGINAL_FIGURES),
        "at_bound": marginal.at_bound,
        **_figures(marginal.lower_tail, _TAIL_FIGURES, "lower_"),
        **_figures(marginal.upper_tail, _TAIL_FIGURES, "upper_"),
        "status": marginal.status,
        "note": marginal.note or None,
    }


def detail_row(window: Window, marginal: Marginal, plan: Plan) -> dict[str, Any]:
    days_ahead = max(TERM_STRUCTURE_DAYS, plan.recipe.simulation.horizons[-1])
    series = {
        "days_before": np.datetime64(plan.key.as_of) - window.dates[1:],
        "log_returns": window.returns,
        "sigmas": marginal.sigmas,
        "residuals": marginal.residuals,
        "variances_ahead": variance_forecast(marginal, days_ahead),
    }
    return {name: values.astype(np.float32) for name, values in series.items()}


def copula_row(copula: Copula) -> dict[str, Any]:
    return {
        "family": copula.family,
        "n_obs": copula.n_obs,
        **_figures(copula, _COPULA_FIGURES),
        "repaired": copula.repaired,
        "note": copula.note or None,
    }


def _figures(fit: object, names: tuple[str, ...], prefix: str = "") -> dict[str, float]:
    """NaN for a figure, or a whole part of the fit, that this model does not have."""
    if fit is None:
        return {prefix + name: np.nan for name in names}
    return {prefix + name: np.nan if (value := getattr(fit, name)) is None else value for name in names}
