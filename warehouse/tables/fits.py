"""This module declares the tables of fitted models: marginals, copulas, common factors and model checks."""

from tailwatch.warehouse.schema import Column, Table, View, names, optional, optional_text
from tailwatch.warehouse.tables.common import (
    AS_OF,
    ASSET,
    CONFIDENCE,
    CONVERTED_TO,
    FORECAST_KEY,
    HORIZON,
    MODEL,
    RUN_ID,
)
from tailwatch.warehouse.tables.forecasts import forecast_part

FIT_KEY = (AS_OF, MODEL, ASSET, CONVERTED_TO)
FIT_ID = Column("fit_id", "text", "Digest of the prices and settings behind the fit.")


def _tail_columns(side: str) -> tuple[Column, ...]:
    """Return the columns of the generalised Pareto fit to one tail; `side` is lower or upper."""
    return (
        optional(f"{side}_threshold", f"The distance from zero at which the residuals' {side} tail starts."),
        optional(f"{side}_mass", f"The share of the residuals that lie in the {side} tail."),
        optional(f"{side}_shape", f"The Pareto shape of the {side} tail; larger is heavier."),
        optional(f"{side}_scale", f"The Pareto scale of the {side} tail."),
        optional(f"{side}_fit_p", f"The p-value of the {side} tail's Pareto fit; a small one rejects it."),
    )


MARGINALS = Table(
    "marginals",
    "Each fitted marginal model, including those that no current forecast uses.",
    (
        *FIT_KEY,
        Column("first_date", "date", "The date of the first price in the estimation window."),
        Column("n_obs", "int", "The number of returns in the estimation window."),
        Column("volatility_model", "text", "The volatility process that was fitted, after any fallback."),
        Column("engine", "text", "The code that fitted the model: native or arch."),
        Column("mu", "float", "The constant of the mean. All parameters are for decimal daily log returns."),
        Column("phi", "float", "The weight of the previous return in the mean."),
        Column("omega", "float", "The constant of the variance equation (of log variance, for EGARCH)."),
        Column("alpha", "float", "The weight of the last shock in the variance equation."),
        Column("gamma", "float", "The asymmetry: in GJR, the extra weight of a negative shock."),
        Column("beta", "float", "The weight of the last variance in the variance equation."),
        optional("factor_coefficient", "The change in `omega` per unit of the model's outside series."),
        optional("nu", "The degrees of freedom of the innovations; NULL if they are normal."),
        optional("skew", "The skew of the innovations, as Hansen's lambda."),
        optional("loglik", "The log-likelihood of the fit."),
        Column("next_mean", "float", "The forecast mean of the next day's log return."),
        Column("next_sigma", "float", "The forecast standard deviation of the next day's log return."),
        Column("persistence", "float", "The share of a shock to the variance that lasts another day."),
        Column("at_bound", "bool", "Whether `persistence` is at its upper bound, just below 1."),
        optional("long_run_variance", "The daily variance that forecasts revert to; NULL if `at_bound`."),
        *_tail_columns("lower"),
        *_tail_columns("upper"),
        optional("ljung_box_p", "The residuals' Ljung-Box p-value; small means autocorrelation is left."),
        optional("ljung_box_squared_p", "The Ljung-Box p-value of the squared residuals."),
        Column("status", "text", "ok, or the fallback that was taken."),
        optional_text("note", "Why the status is not ok."),
        FIT_ID,
    ),
    names(FIT_KEY),
    public=False,
)

FIT_DETAILS = Table(
    "fit_details",
    "The daily series behind each fit, stored as lists to keep the table small.",
    (
        *FIT_KEY,
        Column("days_before", "floats", "Calendar days from each return to `as_of`."),
        Column("log_returns", "floats", "The daily log returns of the estimation window."),
        Column("sigmas", "floats", "The fitted standard deviation of each return."),
        Column("residuals", "floats", "The standardised residual of each return."),
        Column("variances_ahead", "floats", "The analytic forecast of the variance of each day ahead."),
        FIT_ID,
    ),
    names(FIT_KEY),
    public=False,
)

COPULAS = forecast_part(
    "copulas",
    "The fitted copula of each forecast, which describes how its assets move together.",
    FORECAST_KEY,
    Column("family", "text", "The copula's family: t, gaussian or independent."),
    optional("nu", "The degrees of freedom of a t copula; fewer mean more joint extremes."),
    optional("loglik", "The log-likelihood of the fit."),
    Column("n_obs", "int", "The number of dates that the copula was fitted to."),
    optional("mean_correlation", "The next day's correlation, averaged over all pairs."),
    optional("tail_dependence", "The chance of one asset's extreme given another's, averaged over pairs."),
    optional("aic_gaussian", "Akaike's criterion of the Gaussian copula; the lower criterion is preferred."),
    optional("aic_t", "Akaike's criterion of the t copula."),
    optional("dcc_alpha", "The weight of the last day's moves in dynamic (DCC) correlations."),
    optional("dcc_beta", "The weight of the last correlation in dynamic (DCC) correlations."),
    optional("market_variance", "The next day's variance of the assets' common move, divided by its mean."),
    optional("shrinkage", "How far DCC's target correlations were shrunk to their mean, from 0 to 1."),
    Column("repaired", "bool", "Whether the correlation matrix had to be made positive definite."),
    optional("repair_size", "The largest change of a correlation in that repair."),
    optional_text("note", "A caveat about the fit, if any."),
)

CORRELATIONS = forecast_part(
    "correlations",
    "Correlations for the next day, each pair once. Past 500 assets, factor-copula stores them on request.",
    (
        *FORECAST_KEY,
        Column("asset_a", "text", "The asset whose name sorts first."),
        Column("asset_b", "text", "The other asset."),
    ),
    Column("correlation", "float", "The copula's correlation of the two assets."),
)

MARGINALS_VIEW = View(
    "marginals", "Each asset's fitted model of its mean, volatility and tails.", (*MARGINALS.columns, RUN_ID)
)

RESIDUALS_VIEW = View(
    "residuals",
    "Each fit's returns, volatility and residuals. Stored by `run` and `compare`.",
    (
        *FIT_KEY,
        Column("date", "date", "The date of the return."),
        Column("log_return", "float", "The daily log return."),
        Column("sigma", "float", "The fitted standard deviation of the return."),
        Column("residual", "float", "The return minus its fitted mean, divided by `sigma`."),
    ),
)

TAIL_EXCESSES_VIEW = View(
    "tail_excesses",
    "Data for mean-excess and Hill plots. Each residual in turn is taken as the threshold of its tail.",
    (
        *FIT_KEY,
        Column("tail", "text", "Which tail: lower or upper."),
        Column("threshold", "float", "The threshold's distance from zero, in standardised residuals."),
        Column("n_excesses", "int", "The number of residuals beyond the threshold."),
        Column("mean_excess", "float", "The mean distance of those residuals from the threshold."),
        Column("hill", "float", "Hill's estimate of the tail's Pareto shape, which assumes it is positive."),
    ),
)

VARIANCE_TERM_VIEW = View(
    "variance_term",
    "Analytic variance forecasts by day ahead. Stored by `run` and `compare`.",
    (
        *FIT_KEY,
        Column("day", "int", "The number of the asset's trading days ahead."),
        Column("variance", "float", "The expected variance of that day's log return."),
        Column("cumulative_variance", "float", "The sum of the variances up to that day."),
    ),
)


_FACTOR = Column("factor", "int", "The factor's rank that day by variance explained, from 1.")

COMMON_FACTORS = forecast_part(
    "common_factors",
    "The statistical factors of a factor-copula model, found anew each day. Stored by `run` and `compare`.",
    (*FORECAST_KEY, _FACTOR),
    Column("variance_share", "float", "The share of the assets' standardised variance that it explains."),
    Column("next_sigma", "float", "The factor's volatility on the next day, where 1 is the window's usual."),
    Column("persistence", "float", "The share of a shock to the factor's variance that lasts another day."),
    Column("closest_assets", "text", "The assets with the largest loadings relative to their volatility."),
)

FACTOR_LOADINGS = forecast_part(
    "factor_loadings",
    "How each series moves with each of `common_factors`.",
    (*FORECAST_KEY, _FACTOR, ASSET),
    Column(
        "loading", "float", "The series' log return, or difference, per standard deviation of the factor."
    ),
)

FACTOR_RISK = forecast_part(
    "factor_risk",
    "The portfolio's risk from each of `common_factors`, and its specific risk. The parts add up.",
    (
        *FORECAST_KEY,
        Column("source", "text", "The source of risk: factor 1, factor 2 and so on, or specific."),
        HORIZON,
        CONFIDENCE,
    ),
    Column("var", "float", "VaR of this source alone, as a fraction of the portfolio's value."),
    Column("es", "float", "ES of this source alone, as a fraction of the portfolio's value."),
    Column("component_var", "float", "The source's part of the portfolio's VaR, as a fraction of value."),
    Column("component_es", "float", "The source's part of the portfolio's ES, as a fraction of value."),
)

MODEL_CHECKS = forecast_part(
    "model_checks",
    "The VaR of spot holdings, checked against a second model's. Stored by `run` and `compare`.",
    (*FORECAST_KEY, Column("check_name", "text", "The second model, which is always top-down.")),
    HORIZON,
    CONFIDENCE,
    Column("var", "float", "The model's VaR, as a fraction of value."),
    Column("challenger_var", "float", "The second model's VaR, as a fraction of value."),
    optional_text("message", "The warning, if the two VaRs differ by more than is usual."),
)

_FACTOR_TABLES = (COMMON_FACTORS, FACTOR_LOADINGS, FACTOR_RISK)
TABLES = (MARGINALS, FIT_DETAILS, COPULAS, CORRELATIONS, *_FACTOR_TABLES, MODEL_CHECKS)
VIEWS = (MARGINALS_VIEW, RESIDUALS_VIEW, TAIL_EXCESSES_VIEW, VARIANCE_TERM_VIEW)
