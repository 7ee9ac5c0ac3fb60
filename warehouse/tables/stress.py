"""Results of stress tests. Repeating a test with other inputs replaces its rows in every table."""

from tailwatch.warehouse.schema import Column, Table
from tailwatch.warehouse.tables.common import (
    AS_OF,
    ASSET,
    CONFIDENCE,
    FORECAST_KEY,
    NOTES,
    PORTFOLIO,
    names,
    optional,
)

STUDY_ID = Column("study_id", "text", "Digest of the test's results.")

_REVERSE = (
    AS_OF,
    Column("subject_kind", "text", "asset or portfolio."),
    Column("subject", "text", "The asset or portfolio that loses."),
    Column("factor", "text", "The series whose move is sought."),
    Column("frequency", "text", "daily, weekly or monthly."),
    Column("against", "text", "The loss in question, such as 95% VaR."),
)
_SHOCK = (*FORECAST_KEY, Column("scenario", "text", "The moves that were fixed."))
_REPLAY = (
    AS_OF,
    PORTFOLIO,
    Column("first_date", "date", "The close from which the past period starts."),
    Column("last_date", "date", "The close at which it ends."),
)
_SCENARIO = (AS_OF, PORTFOLIO, Column("scenario", "text", "Its name, in the library or in the settings."))
_PROBABILITY = Column("breach_probability", "float", "Chance of losing more than `loss` in one period.")
_RANGE = (
    optional("low_return", "Where the rest follows some moves: one outcome in twenty is lower."),
    optional("high_return", "One in twenty is higher."),
)
_BEYOND_DATA = Column(
    "beyond_data", "bool", "The rest follows moves unlike any in the window.", nullable=True
)
_WEIGHT = Column("weight", "float", "Fraction of the portfolio's value.")


def study_table(
    name: str, description: str, study: tuple[Column, ...], key: tuple[Column, ...], *values: Column
) -> Table:
    return Table(name, description, (*study, *key, *values), names((*study, *key)), replaces=names(study))


REVERSE_FITS = study_table(
    "reverse_stress_fits",
    "The model behind each reverse stress test. Its parameters are in log returns.",
    _REVERSE,
    (),
    Column("loss", "float", "The loss in question, as a positive fraction of value."),
    Column("first_date", "date", "The first close used."),
    Column("last_date", "date", "The last close used."),
    Column("n_obs", "int", "Periods."),
    Column("n_breaches", "int", "Periods that lost more than `loss`."),
    Column("correlation", "float", "Of the subject and the factor."),
    Column("lowest_move", "float", "The factor's lowest simple return in those periods."),
    Column("highest_move", "float", "Its highest."),
    Column("logistic_intercept", "float", "Of the regression of staying within `loss` on the factor."),
    Column("logistic_slope", "float", "The slope of that regression."),
    optional("logistic_loglik", "NULL where the start came from the regression line instead."),
    Column("tau", "float", "Standard deviation assumed for the starting move."),
    Column("response", "text", "loess or linear."),
    optional("noise_df", "Degrees of freedom of the t noise; NULL without noise."),
    optional("noise_scale", "Its scale."),
    optional("noise_ks_p", "Kolmogorov-Smirnov p-value of the noise."),
    NOTES,
    STUDY_ID,
)
REVERSE = study_table(
    "reverse_stress",
    "The factor move that brings each chance of a breach. NULL where no move does.",
    _REVERSE,
    (_PROBABILITY,),
    optional("move", "As a simple return."),
    optional("move_low", "95% interval for `move`, from resampling the periods."),
    optional("move_high", "Its upper end."),
    optional("log_move", "The Robbins-Monro-Joseph estimate, as a log return."),
    optional("joseph_low", "Joseph's 95% interval for `log_move`: simulation error only."),
    optional("joseph_high", "Its upper end."),
    optional("exact_log_move", "The fitted model's root, to which `log_move` tends."),
    Column("caveats", "text", "Such as: outside observed range.", nullable=True),
)
REVERSE_CURVES = study_table(
    "reverse_stress_curves",
    "The fitted response of the subject to the factor.",
    _REVERSE,
    (Column("log_move", "float", "The factor's log return."),),
    Column("log_response", "float", "The subject's expected log return."),
)
REVERSE_TRACES = study_table(
    "reverse_stress_traces",
    "How each estimate converged, at steps that thin out.",
    _REVERSE,
    (_PROBABILITY, Column("step", "int", "0 is the logistic start.")),
    Column("log_move", "float", "The estimate at that step."),
    Column("standard_error", "float", "Joseph's standard error there."),
)
SHOCKS = study_table(
    "stress_shocks",
    "The portfolio, given some moves. Where the rest is held, the model is `hold` and there is one outcome.",
    _SHOCK,
    (CONFIDENCE,),
    Column("expected_return", "float", "Mean simple return, given the shock."),
    Column("median_return", "float", "Its median."),
    Column("var", "float", "VaR given the shock, as a positive fraction of value."),
    Column("var_se", "float", "Its Monte Carlo standard error."),
    Column("es", "float", "Expected Shortfall given the shock."),
    optional("value", "The portfolio's value."),
    optional("probability", "The model's chance of a day as far from the usual, in any direction."),
    NOTES,
    STUDY_ID,
    *_RANGE,
    _BEYOND_DATA,
)
SHOCK_ASSETS = study_table(
    "stress_shock_assets",
    "Each asset's part in a shock.",
    _SHOCK,
    (ASSET,),
    _WEIGHT,
    Column("expected_return", "float", "The asset's mean simple return, given the shock."),
    Column("contribution", "float", "That times the weight; these add up to the portfolio's."),
    *_RANGE,
)
REPLAYS = study_table(
    "stress_replays",
    "A past period, applied to the positions of `as_of`, bought and held.",
    _REPLAY,
    (),
    Column("total_return", "float", "At the period's end, as a fraction of today's value."),
    Column("worst_return", "float", "At its lowest close."),
    Column("worst_date", "date", "The date of that close."),
    Column("worst_day_return", "float", "The worst change in one day, as a fraction of today's value."),
    Column("worst_day", "date", "The date of that day."),
    optional("value", "The portfolio's value."),
    STUDY_ID,
    NOTES,
)
REPLAY_ASSETS = study_table(
    "stress_replay_assets",
    "Each asset's part in a replay.",
    _REPLAY,
    (ASSET,),
    _WEIGHT,
    Column("total_return", "float", "The asset's simple return over the period."),
    Column("contribution", "float", "That times the weight; these add up to the portfolio's."),
)
SCENARIOS = study_table(
    "stress_scenarios",
    "Named past and hypothetical scenarios, applied to the positions of `as_of`.",
    _SCENARIO,
    (),
    Column("kind", "text", "past or hypothetical."),
    Column("description", "text", "What happens, with its dates or its moves."),
    optional("total_return", "The result, as a fraction of value; NULL if `notes` says why there is none."),
    optional("amount", "The same in money."),
    optional("worst_return", "A past one: at its lowest close."),
    *_RANGE,
    _BEYOND_DATA,
    optional("value", "The portfolio's value."),
    NOTES,
    STUDY_ID,
)
SCENARIO_ASSETS = study_table(
    "stress_scenario_assets",
    "Each position's part in a named scenario.",
    _SCENARIO,
    (ASSET,),
    _WEIGHT,
    optional("total_return", "The position's simple return, as if it were long."),
    optional("contribution", "That times the weight; these add up to the portfolio's."),
)

TABLES = (
    *(REVERSE_FITS, REVERSE, REVERSE_CURVES, REVERSE_TRACES, SHOCKS, SHOCK_ASSETS, REPLAYS, REPLAY_ASSETS),
    *(SCENARIOS, SCENARIO_ASSETS),
)
VIEWS = ()
