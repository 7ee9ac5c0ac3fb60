"""Leverage and derivatives exposure, as fractions of the portfolio's value."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from tailwatch.config.rules import Mandate
from tailwatch.instruments.cash import Cash
from tailwatch.instruments.derivative import Derivative
from tailwatch.instruments.future import Future
from tailwatch.instruments.fx_forward import FxForward
from tailwatch.instruments.rate_contract import Debt
from tailwatch.instruments.swap import Swap
from tailwatch.market.market import Market
from tailwatch.portfolio.holdings import Holdings
from tailwatch.portfolio.position import Position, currency_exposed_to
from tailwatch.risk.arrays import Vector
from tailwatch.wording import some

# Rule 18f-4 leaves a hedge out only while it is at most this much of what it hedges.
HEDGE_ALLOWANCE = 1.1

Risk = tuple[str, str]  # "currency", "rates" or "price", and whose


class Exposure(NamedTuple):
    leverage: float
    derivatives: float
    notes: tuple[str, ...]


def notionals(holdings: Holdings) -> Vector:
    """Signed; 0 for what is not a derivative."""
    today = holdings.today
    per_size = [
        0.0 if p.instrument.is_spot else (p.instrument.notional(today) or 0.0) / p.instrument.size(today)
        for p in holdings.positions
    ]
    return holdings.weights * per_size


def net_exposure(holdings: Holdings) -> float:
    """Without cash and currency forwards, which lever nothing."""
    invested = [not isinstance(position.instrument, Cash | FxForward) for position in holdings.positions]
    return float(holdings.exposures[invested].sum())


def exposure_under(mandate: Mandate, holdings: Holdings, market: Market) -> Exposure:
    """UCITS converts each derivative into its underlying. Rule 18f-4 adds short sales to the notionals."""
    signed, positions = notionals(holdings), holdings.positions
    if mandate.rules == "ucits":
        legs = [1 + position.crosses for position in positions]
        counted = np.where(signed != 0, np.abs(holdings.exposures) * legs, 0.0)
    else:
        securities = [not isinstance(position.instrument, Cash) for position in positions]
        counted = np.where(signed != 0, np.abs(signed), np.maximum(-holdings.weights, 0) * securities)
    offset, notes = (
        _offset_by_hedges(mandate, holdings, market, signed, counted) if mandate.hedges else (0, [])
    )
    return Exposure(float(np.abs(signed).sum()), max(float(counted.sum() - offset), 0.0), tuple(notes))


def _offset_by_hedges(
    mandate: Mandate, holdings: Holdings, market: Market, signed: Vector, counted: Vector
) -> tuple[float, list[str]]:
    """How much of `counted` the declared hedges take off, and which of them hedge nothing."""
    held: dict[Risk, float] = defaultdict(float)
    hedges: dict[Risk | None, list[tuple[int, float]]] = defaultdict(list)
    for index, (position, exposure) in enumerate(zip(holdings.positions, holdings.exposures, strict=True)):
        if not signed[index]:
            for risk in _risks_held(position, holdings.currency, market):
                held[risk] += holdings.weights[index]
            if isinstance(position.instrument, Debt) and mandate.rules == "18f-4":  # against its par amount
                par = holdings.weights[index] / position.instrument.size(holdings.today)
                held["rates", str(position.instrument.currency)] += par - holdings.weights[index]
        elif position.name in mandate.hedges:
            hedged = _risk_hedged(position, holdings.currency)
            allowed = hedged if hedged and (mandate.rules == "ucits" or hedged[0] != "price") else None
            hedges[allowed].append((index, exposure))
    offset, refused = 0.0, []
    for against, own in hedges.items():
        size = held[against] if against else 0.0
        opposing = [index for index, exposure in own if exposure * size < 0]
        total = float(counted[opposing].sum())
        if mandate.rules == "18f-4" and total > HEDGE_ALLOWANCE * abs(size) * (1 + 1e-9):
            opposing, total = [], 0.0
        offset += min(total, abs(size)) if mandate.rules == "ucits" else total
        refused += [holdings.names[index] for index, _ in own if index not in opposing]
    why = (
        "Counted in full, since the fund holds too little of the same currency, bonds or underlying "
        f"(an index's members do not count): {some(refused)}."
    )
    return offset, [why] if refused else []


def _risks_held(position: Position, home: str | None, market: Market) -> list[Risk]:
    currency = str(currency_exposed_to(position, market, home))
    own = ("rates", currency) if isinstance(position.instrument, Debt) else ("price", position.name)
    return [own, ("currency", currency)]


def _risk_hedged(position: Position, home: str | None) -> Risk | None:
    match position.instrument:
        case FxForward(buy=buy, sell=sell) if home in (buy, sell):
            return "currency", sell if buy == home else buy
        case Swap(currency=currency) | Future(bond=Debt(), currency=currency):
            return "rates", str(currency)
        case Derivative(foreign=str(foreign), currency=currency):
            return "currency", str(currency) if foreign == home else foreign
        case Derivative(underlying=str(underlying)):
            return "price", underlying
    return None
