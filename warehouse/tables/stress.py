"""This module declares the tables of studies: stress tests, and the risk of structured notes.

Repeating a study with other inputs replaces its rows in every table.
"""

from tailwatch.warehouse.schema import Column, Table, names, optional, optional_text
from tailwatch.warehouse.tables.common import AS_OF, ASSET, CONFIDENCE, FORECAST_KEY, MODEL, NOTES, PORTFOLIO

STUDY_ID = Column("study_id", "text", "Digest of the test's results.")

_REVERSE_KEY = (
    AS_OF,
    Column("subject_kind", "text", "What `subject` is: asset or portfolio."),
    Column("subject", "text", "The asset or portfolio whose loss is studied."),
    Column("factor", "text", "The series whose move is sought."),
    Column("frequency", "text", "The length of one period: daily, weekly or monthly."),
    Column("against", "text", "The loss to be exceeded, in words, such as 95% VaR."),
)
_SHOCK_KEY = (*FORECAST_KEY, Column("scenario", "text", "The moves that the shock fixes."))
_REPLAY_KEY = (
    AS_OF,
    PORTFOLIO,
    Column("first_date", "date", "The close from which the past period starts."),
    Column("last_date", "date", "The close at which the past period ends."),
)
_SCENARIO_KEY = (AS_OF, PORTFOLIO, Column("scenario", "text", "The scenario's name, as `--list` shows it."))
_PROBABILITY = Column("breach_probability", "float", "The chance of exceeding the loss in one period.")
_RANGE = (
    optional("low_return", "The 5% quantile of the return, where the model draws the other moves."),
    optional("high_return", "The 95% quantile of the return, where the model draws the other moves."),
)
_BEYOND_DATA = Column(
    "beyond_data", "bool", "Whether the shock is so unusual that the rest is extrapolated.", nullable=True
)
_WEIGHT = Column("weight", "float", "The position's size, as a fraction of the portfolio's value.")


def study_table(
    name: str, description: str, study: tuple[Column, ...], key: tuple[Column, ...], *values: Column
) -> Table:
    """Return a table of a study's results, in which the rows of one study are replaced together.

    The columns `study` identify the study, and `key` a row within it.
    """
    return Table(name, description, (*study, *key, *values), names((*study, *key)), replaces=names(study))


REVERSE_FITS = study_table(
    "reverse_stress_fits",
    "The model behind each reverse stress test. Its parameters are in log returns.",
    _REVERSE_KEY,
    (),
    Column("loss", "float", "The loss to be exceeded, as a positive fraction of value."),
    Column("first_date", "date", "The date of the first close used."),
    Column("last_date", "date", "The date of the last close used."),
    Column("n_obs", "int", "The number of periods used."),
    Column("n_breaches", "int", "The number of periods that lost more than `loss`."),
    Column("correlation", "float", "The correlation of the subject's and the factor's returns."),
    Column("lowest_move", "float", "The factor's lowest simple return in those periods."),
    Column("highest_move", "float", "The factor's highest simple return in those periods."),
    Column("logistic_intercept", "float", "The intercept of a logit of staying within `loss`, on the move."),
    Column("logistic_slope", "float", "The slope of that logit."),
    optional("logistic_loglik", "The logit's log-likelihood; NULL if a linear fit gave the start instead."),
    Column("tau", "float", "The standard deviation that the search assumes for its starting move."),
    Column("response", "text", "The curve fitted to the subject's response: loess or linear."),
    optional("noise_df", "The degrees of freedom of the t noise around the curve; NULL without noise."),
    optional("noise_scale", "The scale of the t noise, in log returns."),
    optional("noise_ks_p", "The Kolmogorov-Smirnov p-value of the t distribution's fit to the noise."),
    NOTES,
    STUDY_ID,
)
REVERSE = study_table(
    "reverse_stress",
    "The factor's move that gives each chance of exceeding the loss. It is NULL where no move does.",
    _REVERSE_KEY,
    (_PROBABILITY,),
    optional("move", "The factor's move, as a simple return."),
    optional("move_low", "The lower end of a 95% interval for `move`, from resampling the periods."),
    optional("move_high", "The upper end of the 95% interval for `move`."),
    optional("log_move", "The Robbins-Monro-Joseph estimate of the move, as a log return."),
    optional("joseph_low", "The lower end of Joseph's 95% interval for `log_move`: simulation error only."),
    optional("joseph_high", "The upper end of Joseph's 95% interval for `log_move`."),
    optional("exact_log_move", "The fitted model's exact solution, to which `log_move` converges."),
    optional_text("caveats", "Doubts about the move, such as: outside observed range."),
)
REVERSE_CURVES = study_table(
    "reverse_stress_curves",
    "The fitted response of the subject to the factor.",
    _REVERSE_KEY,
    (Column("log_move", "float", "The factor's log return."),),
    Column("log_response", "float", "The subject's expected log return."),
)
REVERSE_TRACES = study_table(
    "reverse_stress_traces",
    "How each estimate of the move converged. Later steps are recorded less often.",
    _REVERSE_KEY,
    (_PROBABILITY, Column("step", "int", "The step; 0 is the start from the logistic regression.")),
    Column("log_move", "float", "The estimate of the move at that step, as a log return."),
    Column("standard_error", "float", "Joseph's standard error of `log_move` at that step."),
)
SHOCKS = study_table(
    "stress_shocks",
    "The portfolio's return, given some moves. With `--hold`, `model` is hold and there is one outcome.",
    _SHOCK_KEY,
    (CONFIDENCE,),
    Column("expected_return", "float", "The portfolio's mean simple return, given the shock."),
    Column("median_return", "float", "The portfolio's median simple return, given the shock."),
    Column("var", "float", "VaR given the shock, as a positive fraction of value."),
    Column("var_se", "float", "Monte Carlo standard error of `var`."),
    Column("es", "float", "Expected Shortfall given the shock, as a positive fraction of value."),
    optional("value", "The portfolio's value, in money."),
    optional("probability", "The model's chance of a day as unusual as the shock, in any direction."),
    NOTES,
    STUDY_ID,
    *_RANGE,
    _BEYOND_DATA,
)
SHOCK_ASSETS = study_table(
    "stress_shock_assets",
    "Each position's part in the result of a shock.",
    _SHOCK_KEY,
    (ASSET,),
    _WEIGHT,
    Column("expected_return", "float", "The asset's mean simple return, given the shock."),
    Column("contribution", "float", "`expected_return` times `weight`; these add up to the portfolio's."),
    *_RANGE,
)
REPLAYS = study_table(
    "stress_replays",
    "A past period, applied to the positions of `as_of`, bought and held.",
    _REPLAY_KEY,
    (),
    Column("total_return", "float", "The return up to the period's end, as a fraction of `value`."),
    Column("worst_return", "float", "The return up to the period's lowest close, as a fraction of `value`."),
    Column("worst_date", "date", "The date of the lowest close."),
    Column("worst_day_return", "float", "The worst change in one day, as a fraction of `value`."),
    Column("worst_day", "date", "The date of the worst change in one day."),
    optional("value", "The portfolio's value on `as_of`, in money."),
    STUDY_ID,
    NOTES,
)
REPLAY_ASSETS = study_table(
    "stress_replay_assets",
    "Each position's part in the result of a replay.",
    _REPLAY_KEY,
    (ASSET,),
    _WEIGHT,
    Column("total_return", "float", "The asset's simple return over the period."),
    Column("contribution", "float", "`total_return` times `weight`; these add up to the portfolio's."),
)
SCENARIOS = study_table(
    "stress_scenarios",
    "Named past and hypothetical scenarios, applied to the positions of `as_of`.",
    _SCENARIO_KEY,
    (),
    Column("kind", "text", "The kind of scenario: past or hypothetical."),
    Column("description", "text", "What happens, with its dates or its moves."),
    optional("total_return", "The result, as a fraction of value; NULL if `notes` says why there is none."),
    optional("amount", "`total_return` in money."),
    optional("worst_return", "In a past scenario, the return up to its lowest close."),
    *_RANGE,
    _BEYOND_DATA,
    optional("value", "The portfolio's value, in money."),
    NOTES,
    STUDY_ID,
)
SCENARIO_ASSETS = study_table(
    "stress_scenario_assets",
    "Each position's part in the result of a named scenario.",
    _SCENARIO_KEY,
    (ASSET,),
    _WEIGHT,
    optional("total_return", "The position's simple return, as if it were long."),
    optional("contribution", "`total_return` times `weight`; these add up to the portfolio's."),
)
NOTE_RISK = study_table(
    "note_risk",
    "Risk of each structured note's payoff at maturity, without issuer default.",
    (AS_OF, MODEL),
    (optional_text("note", "The note's name in the settings; NULL for the whole book."), CONFIDENCE),
    Column("notional", "float", "The notional, in money, which the returns are fractions of."),
    Column("maturity", "date", "The note's maturity; for the whole book, the latest one."),
    Column("days_left", "int", "The number of trading days simulated, up to maturity."),
    Column("barrier_hit", "bool", "Whether the barrier has been touched; NULL without one.", nullable=True),
    Column("expected_return", "float", "The mean return over the whole term, coupon included."),
    Column("var", "float", "VaR of the return over the whole term; negative if even bad paths gain."),
    Column("es", "float", "Expected Shortfall of the return over the whole term."),
    Column("chance_of_loss", "float", "The chance of getting back less than the notional."),
    Column(
        "chance_of_floor",
        "float",
        "The chance that the floating part pays only its floor; for the book, on every note.",
    ),
    STUDY_ID,
)

_REVERSE_TABLES = (REVERSE_FITS, REVERSE, REVERSE_CURVES, REVERSE_TRACES)
_FORWARD_TABLES = (SHOCKS, SHOCK_ASSETS, REPLAYS, REPLAY_ASSETS, SCENARIOS, SCENARIO_ASSETS)
TABLES = (*_REVERSE_TABLES, *_FORWARD_TABLES, NOTE_RISK)
VIEWS = ()
