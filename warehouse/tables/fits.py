"""Fitted marginals and copulas."""

from tailwatch.warehouse.schema import Column, Table, View
from tailwatch.warehouse.tables.common import (
    AS_OF,
    ASSET,
    CONVERTED_TO,
    FORECAST_KEY,
    MODEL,
    RUN_ID,
    names,
    optional,
)
from tailwatch.warehouse.tables.forecasts import forecast_part

FIT_KEY = (AS_OF, MODEL, ASSET, CONVERTED_TO)
FIT_ID = Column("fit_id", "text", "Digest of the prices and settings behind the fit.")


def _tail_columns(side: str) -> tuple[Column, ...]:
    return (
        optional(f"{side}_threshold", f"Distance from zero at which the residuals' {side} tail starts."),
        optional(f"{side}_mass", "Share of the residuals beyond it."),
        optional(f"{side}_shape", "Pareto shape of that tail; larger is heavier."),
        optional(f"{side}_scale", "Pareto scale of that tail."),
        optional(f"{side}_fit_p", "Goodness of fit of that tail: a small p-value rejects it."),
    )


MARGINALS = Table(
    "marginals",
    "Fitted marginals.",
    (
        *FIT_KEY,
        Column("first_date", "date", "Date of the first price in the window."),
        Column("n_obs", "int", "Returns in the window."),
        Column("volatility_model", "text", "The process that was fitted, after any fallback."),
        Column("engine", "text", "What fitted it."),
        Column("mu", "float", "Constant of the mean, in decimal daily log return, as are all below."),
        Column("phi", "float", "Weight of the previous return in the mean."),
        Column("omega", "float", "Constant of the variance (of its log, for EGARCH)."),
        Column("alpha", "float", "Weight of the last shock."),
        Column("gamma", "float", "Extra weight of a negative shock."),
        Column("beta", "float", "Weight of the last variance."),
        optional("factor_coefficient", "Effect of the model's outside series on the variance."),
        optional("nu", "Degrees of freedom of the innovations."),
        optional("skew", "Hansen's lambda."),
        optional("loglik", "Log-likelihood."),
        Column("next_mean", "float", "Forecast of the next day's log return."),
        Column("next_sigma", "float", "Forecast of its standard deviation."),
        Column("persistence", "float", "Share of a change in variance that lasts to the next day."),
        Column("at_bound", "bool", "Persistence was held just below 1."),
        optional("long_run_variance", "Daily variance that forecasts revert to; NULL at the bound."),
        *_tail_columns("lower"),
        *_tail_columns("upper"),
        optional("ljung_box_p", "Ljung-Box p-value of the residuals; small means dependence is left."),
        optional("ljung_box_squared_p", "The same for their squares."),
        Column("status", "text", "ok, or the fallback that was taken."),
        Column("note", "text", "Why the status is not ok.", nullable=True),
        FIT_ID,
    ),
    names(FIT_KEY),
    public=False,
)

FIT_DETAILS = Table(
    "fit_details",
    "The series behind a fit. Lists keep a daily refresh of hundreds of assets small.",
    (
        *FIT_KEY,
        Column("days_before", "floats", "Calendar days from each return to `as_of`."),
        Column("log_returns", "floats", "The returns."),
        Column("sigmas", "floats", "Their fitted standard deviations."),
        Column("residuals", "floats", "Their standardised residuals."),
        Column("variances_ahead", "floats", "Analytic variance of each day ahead."),
        FIT_ID,
    ),
    names(FIT_KEY),
    public=False,
)

COPULAS = forecast_part(
    "copulas",
    "Fitted copulas.",
    FORECAST_KEY,
    Column("family", "text", "t, gaussian or independent."),
    optional("nu", "Degrees of freedom; fewer mean more joint extremes."),
    optional("loglik", "Log-likelihood."),
    Column("n_obs", "int", "Dates that the assets have in common."),
    optional("mean_correlation", "Mean correlation of the pairs, for the next day."),
    optional("tail_dependence", "Mean over the pairs of the chance of one extreme given the other."),
    optional("aic_gaussian", "Akaike's criterion of the Gaussian copula; the lower one is preferred."),
    optional("aic_t", "Akaike's criterion of the t copula."),
    optional("dcc_alpha", "Moving correlations: weight of the last day."),
    optional("dcc_beta", "Moving correlations: weight of the last correlation."),
    optional("market_variance", "Variance of the assets' common move on the next day; 1 is usual."),
    optional("shrinkage", "How far the correlations were shrunk."),
    Column("repaired", "bool", "The matrix was not positive definite and was repaired."),
    optional("repair_size", "The largest change of a correlation in that repair."),
    Column("note", "text", "What a reader should know about the fit.", nullable=True),
)

CORRELATIONS = forecast_part(
    "correlations",
    "Correlations for the next day, each pair once. Past 500 assets, factor-copula stores them on request.",
    (
        *FORECAST_KEY,
        Column("asset_a", "text", "The asset whose name sorts first."),
        Column("asset_b", "text", "The other asset."),
    ),
    Column("correlation", "float", "Their correlation."),
)

MARGINALS_VIEW = View("marginals", "Each asset's fitted model.", (*MARGINALS.columns, RUN_ID))

RESIDUALS_VIEW = View(
    "residuals",
    "Each fit's returns, volatility and residuals. Stored by `run` and `compare`.",
    (
        *FIT_KEY,
        Column("date", "date", "Date of the return."),
        Column("log_return", "float", "The return."),
        Column("sigma", "float", "Its fitted standard deviation."),
        Column("residual", "float", "The return less its mean, over `sigma`."),
    ),
)

TAIL_EXCESSES_VIEW = View(
    "tail_excesses",
    "Data for mean-excess and Hill plots: each of `residuals` in turn as its tail's threshold.",
    (
        *FIT_KEY,
        Column("tail", "text", "lower or upper."),
        Column("threshold", "float", "Distance from zero."),
        Column("n_excesses", "int", "Residuals beyond it."),
        Column("mean_excess", "float", "Their mean distance from it; linear in it under a Pareto tail."),
        Column("hill", "float", "Hill's estimate of a positive shape from them."),
    ),
)

VARIANCE_TERM_VIEW = View(
    "variance_term",
    "Analytic variance forecasts by day ahead. Stored by `run` and `compare`.",
    (
        *FIT_KEY,
        Column("day", "int", "The asset's trading days ahead."),
        Column("variance", "float", "Expected variance of that day's log return."),
        Column("cumulative_variance", "float", "Sum of the variances up to that day."),
    ),
)

TABLES = (MARGINALS, FIT_DETAILS, COPULAS, CORRELATIONS)
VIEWS = (MARGINALS_VIEW, RESIDUALS_VIEW, TAIL_EXCESSES_VIEW, VARIANCE_TERM_VIEW)
