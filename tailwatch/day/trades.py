"""This module evaluates a portfolio's day before and after trades, on the same scenarios, for `what-if`."""

import json
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from datetime import date

import pandas as pd

from tailwatch.analysis.trades import Trial, listed_trades, paired_risk
from tailwatch.config.limits import ACTIVE_MEASURES
from tailwatch.config.settings import Settings
from tailwatch.day.evaluation import diagnostics_of, evaluate_day
from tailwatch.day.result import DayResult, describe_diagnostics, diagnostics_in
from tailwatch.diagnostics import Diagnostic
from tailwatch.errors import InputError
from tailwatch.factors.history import History
from tailwatch.forecast.coverage import covered_sample
from tailwatch.forecast.derived_measure import SimulatedForecast, by_horizon
from tailwatch.forecast.diagnosis import with_shares
from tailwatch.forecast.model_spec import ModelSpec
from tailwatch.forecast.results import records
from tailwatch.monitoring.figures import Row
from tailwatch.monitoring.verdicts import PastDays
from tailwatch.portfolio.holdings import Holdings, factors_of
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.trades import Trade, portfolio_with_weights, resolve_trade_name

_COMPARED = ("figure", "utilisation", "state")
_SIDES = ("before", "after")
_LIMIT_COLUMNS = (
    *("as_of", "portfolio", "model", "limit_name", "threshold"),
    *(f"{name}_{side}" for name in _COMPARED for side in _SIDES),
    "notes",
)
_LIMIT_KEY = ("measure", "in_money", "threshold", "warning_level", "horizon_days", "confidence", "tag")
_SMALL_RISE = 0.01  # in a diagnostic's share of the fund, which is not worth telling
_EMPTY_GROUP = {"figure": 0.0, "utilisation": 0.0, "state": "ok"}
_STATES = {True: "ok", False: "breached", None: "unknown"}


@dataclass(frozen=True, eq=False)
class WhatIf:
    """A WhatIf is each portfolio's risk and limits before and after the same trades."""

    risk: pd.DataFrame  # a row for each portfolio, horizon and confidence
    trades: pd.DataFrame  # a row for each traded name
    limits: pd.DataFrame  # a row for each limit, and for the limited test of the rules
    warnings: tuple[str, ...]  # the diagnostics in words
    diagnostics: Sequence[Diagnostic] = ()


def try_trades(
    settings: Settings,
    portfolio: Portfolio,
    spec: ModelSpec,
    day: date,
    trades: Sequence[Trade],
    past: PastDays,
) -> WhatIf:
    """Return a portfolio's risk and limits on `day`, before and after trades that are paid from cash.

    `past` are the stored days before, on which the state of a limit or rule can depend.
    """
    if not trades:
        raise InputError("Name a trade, such as AAPL=100 or AAPL=-2%, or give a file of them with --file.")
    trades = [trade._replace(asset=resolve_trade_name(portfolio, trade.asset, day)) for trade in trades]
    names, levels = {trade.asset for trade in trades}, tuple(settings.levels_of(portfolio.name))
    trial = Trial(portfolio, spec, day, names, list(by_horizon(levels)), portfolio.settings.benchmark)
    changes = trial.weight_changes(trades)
    trial.warn_of_old_closes(names)
    risk = paired_risk(trial, changes, levels)

    def evaluate(side: str, holder: Portfolio, holdings: Holdings, simulated: SimulatedForecast) -> DayResult:
        plan = replace(trial.plan, holdings=holdings, sample=simulated.fitted.sample)
        paired = [
            row | {name: row[f"{name}_{side}"] for name in ("var", "es", *ACTIVE_MEASURES)}
            for row in records(risk)
        ]
        return evaluate_day(settings, holder, plan, past, simulated, paired)

    traded = replace(trial.holdings, weights=trial.holdings.weights + changes)
    before = evaluate("before", portfolio, trial.plan.holdings, trial.before)
    after = evaluate("after", _as_portfolio(traded, portfolio), traded, trial.after)
    asked = [level in settings.simulation.levels for level in levels]
    found = diagnostics_of(settings, portfolio, before)
    found += _brought_by_trades(
        found, [*diagnostics_in(after.diagnostics), *trial.diagnostics], trial, traded
    )
    listed, limits = listed_trades(trial, names, changes), _side_by_side(before, after)
    return WhatIf(risk[asked], listed, limits, describe_diagnostics(found), found)


def _brought_by_trades(
    before: Sequence[Diagnostic], after: Sequence[Diagnostic], trial: Trial, traded: Holdings
) -> list[Diagnostic]:
    """Return the diagnostics that the trades add or enlarge, each with its share of the traded holdings."""
    portfolio, shares = trial.portfolio, {one.identity: one.share or 0 for one in before}
    found = [
        one
        for one in with_shares(after, portfolio.name, traded)
        if one.identity not in shares or (one.share or 0) > shares[one.identity] + _SMALL_RISE
    ]
    if any(one.code == "proxied" for one in found):
        try:
            covered_sample(traded, History(portfolio.market, factors_of(traded.positions)), trial.plan.spec)
        except InputError as error:
            message = f"A run would refuse the holdings after these trades. {error}"
            found.append(Diagnostic("refused_after_trades", "warning", message, portfolio=portfolio.name))
    return found


def _as_portfolio(holdings: Holdings, portfolio: Portfolio) -> Portfolio:
    """Return a portfolio that states these holdings, for the stress scenarios to be applied to."""
    weights = dict(zip(holdings.names, holdings.weights.tolist(), strict=True))
    terms = {position.name: json.loads(position.terms) for position in holdings.positions if position.terms}
    return portfolio_with_weights(portfolio, weights, terms)


def _side_by_side(before: DayResult, after: DayResult) -> pd.DataFrame:
    """Return a row for each limit, with its figure, utilisation and state before and after the trades."""
    earlier, rows = dict(_limit_rows(before)), []
    for identity, now in _limit_rows(after):
        sides = zip(_SIDES, (earlier.get(identity, _EMPTY_GROUP), now), strict=True)
        rows.append({**now, **{f"{name}_{side}": row[name] for side, row in sides for name in _COMPARED}})
    numbers = {
        name: float for name in _LIMIT_COLUMNS if name.startswith(("threshold", "figure", "utilisation"))
    }
    return pd.DataFrame(rows, columns=_LIMIT_COLUMNS).astype({"as_of": "datetime64[s]", **numbers})


def _limit_rows(result: DayResult) -> list[tuple[Hashable, Row]]:
    """Return the row of each limit, and of each regulatory test that a trade can breach.

    Each row comes after a key that is the same for that limit before and after the trades.
    """
    found, alike = list[tuple[Hashable, Row]](), Counter[Hashable]()
    for use in records(result.limit_uses):
        identity = *(use[key] for key in _LIMIT_KEY), (use["group_name"] or "").casefold()
        # Limits on different scenarios can be alike in all else, and a trade can change which is the worst.
        alike[identity] += 1
        found.append(((identity, alike[identity]), use))
    for test in records(result.compliance):
        if test["threshold"] is not None and test["test"] != "overshootings":
            name = f"{test['test'].replace('_var', ' VaR').replace('_', ' ')} under {test['rules']}"
            found.append((name, {**test, "limit_name": name, "state": _STATES[test["passed"]]}))
    return found
