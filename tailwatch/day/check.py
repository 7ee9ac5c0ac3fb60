"""This module shows, before any forecast, how each position of a day is read, valued and modelled."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.config.settings import Settings
from tailwatch.day.evaluation import with_derived_measures
from tailwatch.diagnostics import Diagnostic, distinct
from tailwatch.errors import InputError
from tailwatch.forecast.diagnosis import diagnose_inputs, with_shares
from tailwatch.forecast.model_spec import ModelSpec
from tailwatch.forecast.plan import Detail, plan_forecast
from tailwatch.instruments.rate_contract import RateContract
from tailwatch.instruments.spot import Unpriced
from tailwatch.market.holdings.statement import StatementLine
from tailwatch.portfolio.holdings import Holdings
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.position import StatedHoldings
from tailwatch.portfolio.revalue import effective_duration

COLUMNS = (
    *("portfolio", "asset", "type", "stated_value", "value", "stated_duration", "duration", "status"),
    *("reason", "name", "isin", "quantity", "as_of", "holdings_date", "nav_date"),
)
# The warnings that say that a position's risk rests on a stand-in, or lacks a part.
_APPROXIMATIONS = (
    *("proxied", "stale", "stand_in", "callable", "no_credit_spread", "flat_rate", "fixed_volatility"),
    *("cash_without_rate", "undeclared_currency", "adjusted_option"),
)


@dataclass(frozen=True, eq=False)
class Check:
    """A Check lists a portfolio's positions on one day, with its diagnostics and any cause of refusal."""

    positions: pd.DataFrame  # a row for each line, after one with no asset for the whole portfolio
    diagnostics: Sequence[Diagnostic]
    refusal: InputError | None  # why a forecast would not be made


def check_day(settings: Settings, portfolio: Portfolio, spec: ModelSpec, day: date) -> Check:
    """Return how a forecast of `day` would take each position. Nothing is fitted.

    If the forecast would be refused, every line is still listed, and those that can be valued are.
    """
    statement, refusal, missing = portfolio.statement_on(day), None, dict[str, str]()
    try:
        plan = with_derived_measures(settings, portfolio, plan_forecast(portfolio, spec, day, Detail.FIGURES))
        held: Holdings | None = plan.holdings
        found = diagnose_inputs(plan)
    except InputError as error:
        refusal = error
        held, missing = _what_can_be_valued(portfolio, statement, day)
        found = [*held.diagnostics, *(one.diagnostic(day) for one in held.findings)] if held else []
    diagnostics = distinct(with_shares(found, portfolio.name, held))
    rows = _valued_rows(held, diagnostics) if held else {}
    for name in statement.amounts:
        rows.setdefault(
            name, {"status": "missing", "reason": missing.get(name, "It has matured or expired.")}
        )
    left_out = {line.key: line for line in statement.left_out}
    rows |= {name: {"status": "missing", "reason": "It is left out by [aliases]."} for name in left_out}
    lines = {**left_out, **statement.lines}
    table = [
        {"asset": name} | (_as_stated(lines[name]) if name in lines else {}) | rows[name]
        for name in sorted(rows)
    ]
    frame = pd.DataFrame([_whole(table, statement, None if refusal else held), *table]).reindex(
        columns=COLUMNS
    )
    dates = {"as_of": day, "holdings_date": statement.dated, "nav_date": held and held.nav_date}
    frame = frame.assign(
        portfolio=portfolio.name, **{name: pd.Timestamp(one or "NaT") for name, one in dates.items()}
    )
    return Check(frame, diagnostics, refusal)


def _what_can_be_valued(
    portfolio: Portfolio, statement: StatedHoldings, day: date
) -> tuple[Holdings | None, dict[str, str]]:
    """Return the holdings without the positions that cannot be valued, and the reason for each of those."""
    with suppress(InputError):
        return portfolio.holdings_on(day), {}
    missing = {}
    for name in statement.amounts:
        try:
            portfolio.mark(_only(statement, [name]), day, 1.0)
        except InputError as error:
            reason = _lack(portfolio, statement, name) or str(error)
            missing[name] = f"{reason[:1].upper()}{' '.join(reason[1:].split()).rstrip('.')}."
    rest = _only(statement, [name for name in statement.amounts if name not in missing])
    try:
        held = portfolio.mark(rest, day, portfolio.settings.value)
    except InputError as error:
        return None, dict.fromkeys(statement.amounts, str(error).partition("\n")[0]) | missing
    rows, differences = portfolio.tie_out(rest, held, strict=False) if portfolio.source else ((), [])
    return replace(held, reconciliation=rows, diagnostics=(*held.diagnostics, *differences)), missing


def _lack(portfolio: Portfolio, statement: StatedHoldings, name: str) -> str | None:
    """Return what a position lacks to be valued at all, or None if it has terms or prices."""
    if name in statement.reasons:
        return statement.reasons[name]
    if any(name in defined for defined in (statement.terms, statement.cash, portfolio.terms)):
        return None
    if name in statement.lines and statement.lines[name].kind != "security":
        return "it needs terms under [instruments]"
    return None if name in portfolio.market.data.prices else "it has no prices"


def _only(statement: StatedHoldings, names: list[str]) -> StatedHoldings:
    """Return the statement with only the positions `names`."""
    return replace(
        statement,
        amounts={name: statement.amounts[name] for name in names},
        lines={name: statement.lines[name] for name in names if name in statement.lines},
        cash=statement.cash.intersection(names),
        left_out=[line for name, line in statement.lines.items() if name not in names]
        if len(names) > 1
        else (),
    )


def _valued_rows(held: Holdings, diagnostics: Sequence[Diagnostic]) -> dict[str, dict[str, Any]]:
    """Return, by name, each position's type, values and duration, and the doubts that bear on it."""
    by_subject = defaultdict(list)
    for one in diagnostics:
        by_subject[one.subject].append(one)
    reconciled = {row.asset: row for row in held.reconciliation}
    rows = {}
    for position, value in zip(held.positions, held.market_values * (held.value or np.nan), strict=True):
        contract, own = position.instrument, by_subject[position.name]
        factors = (*position.factors, *contract.risk_factors())
        shared = [
            one for name in sorted({n for f in factors for n in f.spellings}) for one in by_subject[name]
        ]
        rough = [one for one in (*own, *shared) if one.code in _APPROXIMATIONS and one.severity != "note"]
        told = dict.fromkeys(
            [*rough, *(one for one in own if one.severity != "note" or one.code == "assumed_terms")]
        )
        rows[position.name] = {
            "type": contract.type if position.terms else "spot",
            "quantity": position.amount if position.unit == "quantity" else None,
            "value": value,
            "duration": effective_duration(position, held.today)
            if isinstance(contract, RateContract)
            else None,
            "status": "approximated" if rough or isinstance(contract, Unpriced) else "modelled",
            "reason": " ".join(f"{one.message[:1].upper()}{one.message[1:].rstrip('.')}." for one in told)
            or None,
        }
        if row := reconciled.get(position.name):
            rows[position.name] |= {"stated_value": row.stated_value, "value": row.value}
    return rows


def _as_stated(line: StatementLine) -> dict[str, Any]:
    """Return what a line says of itself, which stands where the position cannot be valued."""
    known = {key: line.identifiers.get(key) for key in ("name", "isin")} | {"quantity": line.quantity}
    return known | {"type": line.kind, "stated_value": line.value, "stated_duration": line.duration}


def _whole(table: list[dict[str, Any]], statement: StatedHoldings, held: Holdings | None) -> dict[str, Any]:
    """Return the row of the whole portfolio, whose status is that of its worst position."""
    rows = pd.DataFrame(table).reindex(columns=COLUMNS)
    stated = statement.total if not np.isnan(statement.total) else rows["stated_value"].sum(skipna=False)
    if held and held.reconciliation:
        stated = held.reconciliation[0].stated_value
    status = next(
        one for one in ("missing", "approximated", "modelled") if one in {*rows["status"], "modelled"}
    )
    return {"asset": None, "stated_value": stated, "value": rows["value"].sum(min_count=1), "status": status}
