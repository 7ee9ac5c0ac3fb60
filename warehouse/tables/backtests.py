"""Backtests and rankings of the stored forecasts."""

from tailwatch.risk.backtests.verdict import TEST_TITLES
from tailwatch.warehouse.schema import Column, Table, View
from tailwatch.warehouse.tables.benchmarks import BENCHMARK
from tailwatch.warehouse.tables.common import (
    ASSET_OR_WHOLE,
    CONFIDENCE,
    HORIZON,
    MODEL,
    PORTFOLIO,
    RUN_ID,
    SETTINGS_HASH,
    names,
    optional,
)

_KEY = (
    PORTFOLIO,
    MODEL,
    ASSET_OR_WHOLE,
    HORIZON,
    CONFIDENCE,
    SETTINGS_HASH,
    Column("recalibrated", "bool", "The recalibrated VaR and ES were scored, not the model's own."),
    Column("from_date", "date", "The first `as_of` asked for; NULL for no limit.", nullable=True),
    Column("to_date", "date", "The last `as_of` asked for; NULL for no limit.", nullable=True),
)
_VERDICT = Column("verdict", "text", "The result in words.")
_NOTES = Column("notes", "text", "What was left out or assumed, a line each.", nullable=True)
_SCORED_COMMIT = Column("scored_commit_id", "int", "The state of the warehouse that was scored.")

_SCORES = (
    Column("first_as_of", "date", "The first forecast."),
    Column("last_as_of", "date", "The last forecast."),
    Column("n_forecasts", "int", "Forecasts, with an outcome or not."),
    Column("n_missing_days", "int", "Trading days between the first and the last that have none."),
    Column("n_tested", "int", "Forecasts that have an outcome and do not overlap. The rest is about these."),
    Column("n_breaches", "int", "Losses beyond the VaR."),
    Column("expected_breaches", "float", "`n_tested` times 1 - confidence."),
    optional("breach_rate", "`n_breaches` over `n_tested`."),
    Column(
        "grade",
        "text",
        "pass, too many breaches, too few breaches, overstated, clustered, ES too low or uninformative.",
    ),
    *(
        column
        for name, title in TEST_TITLES.items()
        for column in (
            optional(f"{name}_statistic", f"Statistic of the {title} test."),
            optional(f"{name}_p_value", "Its p-value; NULL where the record cannot tell."),
        )
    ),
    Column("latest_zone", "text", "Traffic light of the last 250 outcomes: green, amber or red.", True),
    Column("worst_zone", "text", "The worst over any 250 outcomes in a row.", True),
    optional("red_share", "Share of those windows that were red."),
    optional("pinball_loss", "Mean quantile loss of the VaR; lower is better."),
    optional("fissler_ziegel_loss", "Mean joint loss of VaR and ES; lower is better."),
    _VERDICT,
    _NOTES,
    optional(
        "bias", "Standard deviation of returns over forecast volatility: 1 is right, 0.5 twice too high."
    ),
    optional("bias_p_value", "Of a bias of 1, two-sided."),
)
_RANKING = (
    Column("contenders", "text", "The models ranked together, each with the start of its `settings_hash`."),
    Column("loss", "text", "pinball or fissler_ziegel."),
)
_STANDING = (
    Column("n_common", "int", "Non-overlapping forecasts with an outcome that all contenders made."),
    Column("rank", "int", "1 is best."),
    Column("mean_loss", "float", "Over the common forecasts."),
    optional("diebold_mariano_statistic", "Against the best model."),
    optional("diebold_mariano_p_value", "Two-sided; NULL for the best model and on a short record."),
    optional("confidence_set_p_value", "Of the model confidence set."),
    Column("in_confidence_set", "bool", "In the set that holds the best model with 90% confidence.", True),
    _VERDICT,
    _NOTES,
)

BACKTESTS = Table(
    "backtests",
    "Scores as `tailwatch backtest` stored them, lapsed ones included.",
    (*_KEY, *_SCORES, _SCORED_COMMIT),
    names(_KEY),
    public=False,
)
RANKINGS = Table(
    "rankings",
    "Rankings as `tailwatch backtest` stored them, lapsed ones included.",
    (*_KEY, *_RANKING, *_STANDING, _SCORED_COMMIT),
    names((*_KEY, *_RANKING)),
    public=False,
)
_ACTIVE_KEY = tuple(BENCHMARK if column is ASSET_OR_WHOLE else column for column in _KEY)
ACTIVE_BACKTESTS = Table(
    "active_backtests",
    "Scores of active risk as `tailwatch backtest` stored them, lapsed ones included.",
    (*_ACTIVE_KEY, *_SCORES, _SCORED_COMMIT),
    names(_ACTIVE_KEY),
    public=False,
)
BACKTESTS_VIEW = View(
    "backtests",
    "Scores from `tailwatch backtest`. A row leaves when the forecasts or outcomes of its period change.",
    (*_KEY, *_SCORES, RUN_ID),
    "current_scores",
    {"scope": "portfolio, model", "derived": "recalibrations"},
)
RANKINGS_VIEW = View(
    "rankings",
    "Models ranked by `tailwatch backtest` on their common days. Rows leave as those of `backtests` do.",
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

TABLES = (BACKTESTS, RANKINGS, ACTIVE_BACKTESTS)
VIEWS = (BACKTESTS_VIEW, RANKINGS_VIEW, ACTIVE_BACKTESTS_VIEW)
