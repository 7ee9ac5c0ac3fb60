"""This module marks positions to one day's market: it drops the expired ones, and calibrates the others."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from tailwatch.diagnostics import Diagnostic, note
from tailwatch.errors import InputError
from tailwatch.factors.history import History, expand_tenors
from tailwatch.factors.scenarios import Scenarios
from tailwatch.instruments.derivative import Derivative
from tailwatch.instruments.instrument import Instrument, parse_instrument
from tailwatch.instruments.marking import Marking, ReferenceData
from tailwatch.instruments.rate_contract import Debt, RateContract
from tailwatch.market.market import Market
from tailwatch.portfolio.holdings import Holdings, factors_of, mark_to_market
from tailwatch.portfolio.position import Position
from tailwatch.wording import some


def resolve_instruments(
    names: Sequence[str], terms: Mapping[str, Mapping[str, Any]], market: Market, currency: str | None
) -> dict[str, Instrument]:
    """Return the instrument of each of `names` that has `terms`, with its curves and underlyings resolved."""
    held = [name for name in names if name in terms]
    for name in held:
        if name in market.data.prices:
            market.in_points(name)  # so that a correction of its own prices is noticed
        elif terms[name].get("type") != "cash":
            market.data.refuse_if_partial(f"{name} may have prices of its own")
    return {
        name: parse_instrument(name, terms[name]).resolve(ReferenceData(name, market, terms, currency))
        for name in held
    }


def same_terms(first: str | None, second: str | None, declared: Mapping[str, Any]) -> bool:
    """Return whether two sets of terms, as JSON, are equal apart from the market data in `declared`.

    The settings may declare a new price, fixing or volatility each day, and that corrects no earlier day.
    """
    daily = dict.fromkeys(declared.keys() & {"price", "price_date", "fixing", "volatility"})
    return first == second or json.loads(first or "{}") | daily == json.loads(second or "{}") | daily


def unexpired_on(day: date, positions: Sequence[Position], market: Market) -> tuple[Position, ...]:
    """Return the positions that have not expired by `day`, each with the tenors that it then needs.

    InputError is raised if none is left.
    """
    alive = tuple(
        p
        if p.instrument.is_spot
        else p._replace(factors=expand_tenors(market, p.factors, day, p.instrument.last_required_date))
        for p in positions
        if not p.instrument.is_expired(day)
    )
    if not alive:
        ended = some([f"{p.name} on {p.instrument.end_date}" for p in positions])
        raise InputError(
            f"All that is held has ended by {day}: {ended}.\n"
            "Check the dates, bring the holdings up to date, or choose an earlier day with --as-of."
        )
    return alive


def history_of(positions: Sequence[Position], market: Market, day: date) -> History:
    """Return the history of the risk factors that the positions still depend on, on `day`."""
    return History(market, factors_of(unexpired_on(day, positions, market)))


def mark_positions(
    positions: Sequence[Position],
    history: History,
    day: date,
    value: float | None,
    currency: str | None,
    diagnostics: tuple[Diagnostic, ...] = (),
    in_units: bool = False,
) -> Holdings:
    """Return the holdings of `day`: the unexpired positions, calibrated and priced in that day's market.

    `history` must cover their risk factors. `value` is the money that weights are fractions of, if it is
    stated. `in_units` says that the positions' weights came from quantities, so that the close of a market
    that is shut is converted at the day's exchange rate, as it is for quantities.
    """
    market, levels = history.market, history.levels_on(day)
    if in_units or positions[0].unit == "quantity":
        levels = history.convert_stale_closes(day, levels)
    marking = Marking("", market, Scenarios(day, levels))
    expired = [position for position in positions if position.instrument.is_expired(day)]
    for ended in expired:
        message = "the position has matured or expired, and is left out; what it paid is not counted"
        remedy = "Check its dates, or take it out of the holdings and add the cash."
        marking.for_name(ended.name).warn("expired", message, remedy, ended.instrument.end_date)
    marked = [
        p
        if p.instrument.is_spot
        else p._replace(instrument=p.instrument.marked(marking.for_name(p.name)), declared=p.instrument)
        for p in unexpired_on(day, positions, market)
    ]
    on_rates = {
        f for p in marked if isinstance(p.instrument, RateContract) for f in p.instrument.risk_factors()
    }
    for factor in sorted(
        {f for p in marked for f in p.instrument.risk_factors() if f.is_flat_curve and f in levels}
    ):
        marking.for_name(factor.label).check_flat_rate(levels[factor], factor in on_rates)
    holdings = mark_to_market(marked, day, levels, value, currency, (*diagnostics, *marking.diagnostics))
    return replace(
        holdings,
        diagnostics=(*holdings.diagnostics, *_notionals(holdings)),
        expired=dict(_expired_weights(expired, holdings)),
        findings=tuple(dict.fromkeys(marking.findings)),
        own_prices=marking.own_prices_read,
        exchange_rates=history.exchange_rates(day),
    )


def _notionals(held: Holdings) -> Iterator[Diagnostic]:
    """Yield a note of the derivatives' notionals, which show a wrong multiplier where a value of 0 cannot."""
    contracts = []
    for position, weight in zip(held.positions, held.weights, strict=True):
        if isinstance(contract := position.instrument, Derivative) and held.value and weight:
            share = (contract.notional(held.today) or 0) / contract.size(held.today)
            contracts.append(f"{position.name} {weight * held.value * share:,.0f}")
    if contracts:
        unit = f" in {held.currency}" if held.currency else ""
        yield note("notionals", f"The contracts' notional amounts{unit} are: {some(contracts)}.")


def _expired_weights(expired: Sequence[Position], held: Holdings) -> Iterator[tuple[str, float]]:
    """Yield the weight that each expired position was given, or that a matured bond's face value comes to."""
    for position in expired:
        rate = held.exchange_rates.get(position.fx.name) if position.fx else 1.0
        if position.unit == "weight":
            yield position.name, position.amount
        elif isinstance(position.instrument, Debt) and held.value and rate:
            yield position.name, position.amount * position.scale * rate / held.value
