"""This module declares the tables of backtest scores and of model rankings."""

from tailwatch.risk.backtests.scorecard import TEST_TITLES
from tailwatch.warehouse.schema import Column, Table, View, names, optional, optional_text
from tailwatch.warehouse.tables.common import (
    ASSET_OR_WHOLE,
    CONFIDENCE,
    HORIZON,
    MODEL,
    PORTFOLIO,
    RUN_ID,
    SETTINGS_HASH,
)
from tailwatch.warehouse.tables.derived_measures import BENCHMARK

_KEY = (
    PORTFOLIO,
    MODEL,
    ASSET_OR_WHOLE,
    HORIZON,
    CONFIDENCE,
    SETTINGS_HASH,
    Column("recalibrated", "bool", "Whether the recalibrated VaR and ES were scored, not the model's own."),
    Column("from_date", "date", "The first `as_of` that was asked for; NULL for no limit.", nullable=True),
    Column("to_date", "date", "The last `as_of` that was asked for; NULL for no limit.", nullable=True),
)
_VERDICT = Column("verdict", "text", "The result in words.")
_NOTES = optional_text("notes", "What was left out or assumed, one note to a line.")
_SCORED_COMMIT = Column("scored_commit_id", "int", "The warehouse's last commit at the time of scoring.")

_SCORES = (
    Column("first_as_of", "date", "The day of the first forecast."),
    Column("last_as_of", "date", "The day of the last forecast."),
    Column("n_forecasts", "int", "The number of forecasts, with an outcome or not."),
    Column("n_missing_days", "int", "The number of trading days in that period with no forecast."),
    Column("n_tested", "int", "The number of forecasts tested: they have an outcome and do not overlap."),
    Column("n_breaches", "int", "The number of tested forecasts whose loss exceeded the VaR."),
    Column("expected_breaches", "float", "The number expected: `n_tested` times (1 - confidence)."),
    optional("breach_rate", "`n_breaches` divided by `n_tested`."),
    Column(
        "grade",
        "text",
        "pass, too many breaches, too few breaches, overstated, clustered, ES too low or uninformative.",
    ),
    *(
        column
        for name, title in TEST_TITLES.items()
        for column in (
            optional(f"{name}_statistic", f"The statistic of the {title} test."),
            optional(f"{name}_p_value", "The test's p-value; NULL where the record does not allow the test."),
        )
    ),
    optional_text("latest_zone", "The Basel traffic light of the last 250 outcomes: green, amber or red."),
    optional_text("worst_zone", "The worst traffic light over any 250 outcomes in a row."),
    optional("red_share", "The share of all windows of 250 outcomes whose traffic light was red."),
    optional("pinball_loss", "The mean quantile loss of the VaR; lower is better."),
    optional("fissler_ziegel_loss", "The mean joint loss of VaR and ES; lower is better."),
    _VERDICT,
    _NOTES,
    optional("bias", "Standard deviation of return / forecast volatility; below 1, risk was overstated."),
    optional("bias_p_value", "The two-sided p-value of the hypothesis that `bias` is 1."),
)
_RANKING = (
    Column("contenders", "text", "The models ranked together, each with the start of its `settings_hash`."),
    Column("loss", "text", "The loss function that ranks the models: pinball or fissler_ziegel."),
)
_STANDING = (
    Column("n_common", "int", "The number of non-overlapping outcomes that all contenders forecast."),
    Column("rank", "int", "The model's rank by `mean_loss`; 1 is best."),
    Column("mean_loss", "float", "The mean of the loss function over the common forecasts; lower is better."),
    optional("diebold_mariano_statistic", "The Diebold-Mariano statistic against the best model."),
    optional("diebold_mariano_p_value", "The two-sided p-value; NULL for the best model or a short record."),
    optional("confidence_set_p_value", "The model's p-value in the model confidence set."),
    Column("in_confidence_set", "bool", "Whether the model is in the 90% model confidence set.", True),
    _VERDICT,
    _NOTES,
)

BACKTESTS = Table(
    "backtests",
    "Every score that `tailwatch backtest` stored, including those now out of date.",
    (*_KEY, *_SCORES, _SCORED_COMMIT),
    names(_KEY),
    public=False,
)
RANKINGS = Table(
    "rankings",
    "Every ranking that `tailwatch backtest` stored, including those now out of date.",
    (*_KEY, *_RANKING, *_STANDING, _SCORED_COMMIT),
    names((*_KEY, *_RANKING)),
    public=False,
)
_ACTIVE_KEY = tuple(BENCHMARK if column is ASSET_OR_WHOLE else column for column in _KEY)
ACTIVE_BACKTESTS = Table(
    "active_backtests",
    "Every score of active risk that `tailwatch backtest` stored, including those now out of date.",
    (*_ACTIVE_KEY, *_SCORES, _SCORED_COMMIT),
    names(_ACTIVE_KEY),
    public=False,
)
ACTUAL_BACKTESTS = Table(
    "actual_backtests",
    "Every score that `tailwatch backtest --actual` stored, including those now out of date.",
    BACKTESTS.columns,
    names(_KEY),
    public=False,
)
BACKTESTS_VIEW = View(
    "backtests",
    "Scores from `tailwatch backtest`. A row is hidden once its period's forecasts or outcomes change.",
    (*_KEY, *_SCORES, RUN_ID),
    "current_scores",
    {"scope": "portfolio, model", "derived": "recalibrations"},
)
RANKINGS_VIEW = View(
    "rankings",
    "Models ranked by `tailwatch backtest` on their common days. A row is hidden once it is out of date.",
    (*_KEY, *_RANKING, *_STANDING, RUN_ID),
    "current_scores",
    {"scope": "portfolio", "derived": "recalibrations"},
)
ACTIVE_BACKTESTS_VIEW = View(
    "active_backtests",
    "The same scores as in `backtests`, of active VaR and ES against the returns in `active_outcomes`.",
    (*_ACTIVE_KEY, *_SCORES, RUN_ID),
    "current_scores",
    {"scope": "portfolio, model", "derived": "active_realized"},
)
ACTUAL_BACKTESTS_VIEW = View(
    "actual_backtests",
    "The same scores as in `backtests`, of VaR and ES against `outcomes.actual_return`.",
    BACKTESTS_VIEW.columns,
    "current_scores",
    {"scope": "portfolio, model", "derived": "actual_returns"},
)

TABLES = (BACKTESTS, RANKINGS, ACTIVE_BACKTESTS, ACTUAL_BACKTESTS)
VIEWS = (BACKTESTS_VIEW, RANKINGS_VIEW, ACTIVE_BACKTESTS_VIEW, ACTUAL_BACKTESTS_VIEW)
