"""This module reads currency forwards, which a statement lists in one line or as two legs.

It also joins the two legs of a swap.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date

import numpy as np

from tailwatch.errors import InputError
from tailwatch.factors.history import History, against_home_currency, expand_tenors
from tailwatch.factors.scenarios import Scenarios
from tailwatch.instruments.fx_forward import FxForward
from tailwatch.instruments.marking import ReferenceData
from tailwatch.market.holdings.statement import StatementLine, Term
from tailwatch.portfolio.matching import LEFT_OUT, OTHER_LEG, Matcher
from tailwatch.portfolio.terms.reading import LineReading, Terms, Unusable, agree, nearest

_LEGS_OFFSET = 0.35  # two legs of one contract differ by less than this share, at the day's exchange rate
_CLEAR_GAP = 0.02  # two valuations of a forward at different hours of one day differ by less, of its notional
_USUAL_BASIS = 0.005  # a stated value that implies a rate further from parity is not taken for a price

_VALUES = ("value", "local_value", "accrued", "local_accrued", "weight")

Leg = tuple[StatementLine, float]  # a line, and its quantity in the portfolio's currency


def join_legs(
    lines: Sequence[StatementLine], matcher: Matcher, home: str | None, day: date
) -> tuple[StatementLine, ...]:
    """Return the lines with the two legs of each currency forward joined into one line.

    The joined line is in the foreign currency, unless the settings define only the other leg. `home` is the
    portfolio's currency, and `day` the statement's date.
    """
    groups: dict[object, list[Leg]] = defaultdict(list)
    for line in lines:
        if line.kind == "forward" and home and is_leg(line, matcher):
            size = line.quantity * matcher.market.rate_on(currency_of_quantity(line) or home, home, day)
            groups[line.terms.get("maturity"), line.details.get("contract")].append((line, size))

    def rank(line: StatementLine) -> tuple[bool, ...]:
        name = matcher.alias(line)
        name = matcher.match_name(line) if name is None else name
        return name == LEFT_OUT, name not in matcher.instruments, currency_of_quantity(line) in (None, home)

    joined: dict[int, list[StatementLine]] = {}
    for legs in groups.values():
        joined |= _joined_group(legs, str(home), rank)
    return tuple(one for line in lines for one in joined.get(id(line), [line]))


def join_swap_legs(lines: Sequence[StatementLine]) -> list[StatementLine]:
    """Return the lines with each swap's floating leg taken into its fixed leg, which names the contract."""
    legs = defaultdict(list)
    for line in lines:
        if line.kind == "swap" and "contract" in line.details:
            legs[line.details["contract"]].append(line)
    joined: dict[int, list[StatementLine]] = {}
    for pair in legs.values():
        if [bool(leg.details.get("floating")) for leg in pair] in ([True, False], [False, True]):
            fixed, floating = sorted(pair, key=lambda leg: bool(leg.details.get("floating")))
            sums = {key: getattr(fixed, key) + np.nan_to_num(getattr(floating, key)) for key in _VALUES}
            joined |= {id(fixed): [replace(fixed, **sums)], id(floating): []}
    return [one for line in lines for one in joined.get(id(line), [line])]


def currency_of_quantity(line: StatementLine) -> str | None:
    """Return the currency that a forward's quantity is in, as far as its line says."""
    return str(line.details.get("buy", line.currency)) or None


def is_leg(line: StatementLine, matcher: Matcher) -> bool:
    """Return whether a line may be one leg of a forward, and is not declared to be anything else."""
    name = matcher.alias(line) or matcher.match_name(line)
    declared = matcher.instruments.get(name, {"type": name}).get("type") if name else None
    has_size = line.unit == "quantity" and abs(line.quantity) > 0
    is_whole = {"rate", "sell"} <= line.details.keys() and math.isnan(line.value)
    return has_size and declared in (None, "fx_forward") and not (line.unmodelled or is_whole)


def is_valued_whole(line: StatementLine, size: float) -> bool:
    """Return whether a line's value is its whole amount, `size`, and not a contract's gain or loss."""
    return any(agree(line.value, whole, _LEGS_OFFSET) for whole in (size, line.quantity))


def _may_be_legs(first: Leg, second: Leg, with_home: bool) -> bool:
    """Return whether two lines of opposite sign may be one contract, and not two whole ones.

    `with_home` says that one is in the portfolio's currency. Lines that are valued at their gain must stand
    together or share a name, and be worth what the two amounts come to.
    """
    (one, size), (other, other_size) = first, second
    if "contract" in one.details or (is_valued_whole(*first) and is_valued_whole(*second)):
        return True
    if not with_home or is_valued_whole(*first) or is_valued_whole(*second):
        return False
    if math.isnan(one.value) and math.isnan(other.value):
        return True
    gain = float(np.nansum([one.value, other.value]))
    together = one.name == other.name or abs(one.row - other.row) == 1
    return together and abs(size + other_size - gain) < _CLEAR_GAP * abs(size)


def _joined_group(
    legs: list[Leg], home: str, rank: Callable[[StatementLine], tuple[bool, ...]]
) -> dict[int, list[StatementLine]]:
    """Pair the legs that settle on one day, and return the lines that replace each leg, by its `id`.

    A leg with no partner is not replaced. The leg that is lowest in `rank` gives a pair its name.
    """
    currency = {id(line): currency_of_quantity(line) or home for line, _ in legs}
    joined: dict[int, list[StatementLine]] = {}
    bought, sold = ([leg for leg in legs if leg[1] * sign > 0] for sign in (1, -1))
    candidates = sorted(
        (abs(size + other_size) / max(size, -other_size), abs(one.row - other.row), index, other_index)
        for index, (one, size) in enumerate(bought)
        for other_index, (other, other_size) in enumerate(sold)
        if currency[id(one)] != currency[id(other)]
        if _may_be_legs((one, size), (other, other_size), home in (currency[id(one)], currency[id(other)]))
    )
    # Books list a contract's legs one below the other, which settles it where several are of a size.
    candidates.sort(key=lambda one: one[1] > 1 or one[0] > _LEGS_OFFSET / 2)
    for gap, _, index, other_index in candidates:
        lead, other = sorted((bought[index][0], sold[other_index][0]), key=rank)
        if gap < _LEGS_OFFSET and not joined.keys() & {id(lead), id(other)}:
            joined |= {id(lead): [_joined(lead, other, home)], id(other): []}
    legs = [leg for leg in legs if math.isnan(leg[0].value) or is_valued_whole(*leg)]
    domestic = [leg for leg in legs if currency[id(leg[0])] == home]
    if any(id(line) not in joined for line, _ in legs) and len(domestic) == 1 < len(legs) - 1:
        unpaired = sum(size for line, size in legs if id(line) in joined)
        if not joined or abs(sum(size for _, size in legs)) < abs(unpaired):
            return joined | _share_domestic_leg(legs, domestic[0][0], home)
    return joined


def _share_domestic_leg(
    legs: list[Leg], domestic: StatementLine, home: str
) -> dict[int, list[StatementLine]]:
    """Join each foreign leg with its part of the one `domestic` leg, in which the books have netted them.

    The gain of the whole is shared by size, which leaves its value and its risk as they are.
    """
    foreign = [(line, size) for line, size in legs if line is not domestic]
    net, gross = sum(size for _, size in legs), sum(abs(size) for _, size in foreign)
    if not abs(net) < _LEGS_OFFSET * gross:
        return {}
    joined: dict[int, list[StatementLine]] = {id(domestic): []}
    for line, size in foreign:
        amount = net * abs(size) / gross - size
        part = replace(domestic, quantity=amount, value=domestic.value * amount / domestic.quantity)
        joined[id(line)] = [_joined(line, part, home)]
    return joined


def _joined(lead: StatementLine, other: StatementLine, home: str) -> StatementLine:
    """Return the line of a whole forward, which buys the quantity of `lead` for that of `other`."""
    buy, sell = (currency_of_quantity(leg) or home for leg in (lead, other))
    details: dict[str, Term] = {"buy": buy, "sell": sell, "rate": -other.quantity / lead.quantity}
    value = float(np.nansum([lead.value, other.value]))
    is_whole = lead.value * lead.quantity > 0 and agree(-other.value, lead.value, _LEGS_OFFSET)
    if lead.value_currency != other.value_currency or all(
        leg.value == leg.quantity or math.isnan(leg.value) for leg in (lead, other)
    ):
        value = math.nan  # each leg is valued in its own currency, if at all, so the two cannot be added up
    elif is_whole:
        details["outright"] = (lead.value / lead.quantity) / (other.value / other.quantity)
    return replace(
        lead,
        identifiers={**lead.identifiers, OTHER_LEG: other.key},
        value=value,
        local_value=math.nan,
        weight=lead.weight + other.weight,
        notional=math.nan,
        price=math.nan,
        details=details,
        unreadable={**other.unreadable, **lead.unreadable},
        contradictions=(*lead.contradictions, *other.contradictions),
    )


def forward_terms(reading: LineReading) -> Terms:
    """Return a currency forward's terms, or raise Unusable if its line says too little."""
    line, home = reading.line, reading.home
    terms: Terms = {"type": "fx_forward"}
    if line.unit != "quantity" and "type" not in reading.declared:
        raise Unusable("it has no amount of currency")
    _face_the_quantity(reading)
    buy, sell = currency_of_quantity(line), line.details.get("sell", home)
    if buy and sell and buy != sell:
        terms |= {"buy": buy, "sell": sell}
    if settlement := line.terms.get("maturity", line.terms.get("expiry")):
        terms["settlement"] = settlement
    reading.require(terms, "settlement")
    if not {"buy", "sell"} <= terms.keys() | reading.declared:
        raise Unusable("its other leg is missing, and nothing names its second currency")
    known = terms | dict(reading.declared)
    if (known["buy"], known["sell"]) != (terms.get("buy"), terms.get("sell")) or line.unit != "quantity":
        return terms
    if other := line.other_readings.get("maturity"):
        message = f"Its settlement is taken to be on {terms['settlement']}, but could be on {other}."
        reading.warn("doubtful_terms", message, 'Set date_order = "dmy" or "mdy" in holdings.')
    if "outright" in line.details:
        return terms | {"rate": line.details["rate"], "price": line.details["outright"]}
    return terms | _rate_and_price(reading, known)


def _rate_and_price(reading: LineReading, terms: Terms) -> Terms:
    """Return the agreed rate of a forward whose value is its gain, and the market's rate that this implies.

    A rate that the line lacks is the one at which the forward is worth its stated value.
    """
    line, buy, sell = reading.line, terms["buy"], terms["sell"]
    spot = reading.market.rate_on(buy, sell, reading.day)
    outright, discount = _parity(reading, terms) or (spot, 1.0)
    gain = _gain(reading, sell) / line.quantity / discount
    if not spot > 0:
        raise Unusable(f"there is no exchange rate from {buy} to {sell}. Add one in [[rates]]")
    if agree(gain, spot, _LEGS_OFFSET):
        if "rate" in terms:
            return {}
        raise Unusable(
            "it is valued as one leg of a contract, but the other leg is missing or of another size"
        )
    rate = terms.get("rate", line.details.get("rate", line.terms.get("strike")))
    if not isinstance(rate, float | int) or not rate > 0:
        reading.assume(
            "The agreed rate is not given, so it is taken from the forward's value, or else as fair."
        )
        return {"rate": outright - (0.0 if math.isnan(gain) else gain)}
    if "rate" not in terms:
        rate = nearest((rate, 1 / rate), outright - gain if abs(gain) < outright else outright)
    priced = agree(rate + gain, outright, _USUAL_BASIS) and "price" not in terms
    return {"rate": rate} | ({"price": rate + gain} if priced else {})


def _gain(reading: LineReading, currency: str) -> float:
    """Return the line's stated value in `currency`, or NaN."""
    line = reading.line
    valued_in = line.value_currency or reading.home or currency
    return line.value * reading.market.rate_on(valued_in, currency, reading.day)


def _parity(reading: LineReading, terms: Terms) -> tuple[float, float] | None:
    """Return the outright rate by interest parity and the discount factor to settlement, if they are known.

    Where they are not, the cause is reported when the forward is priced.
    """
    market, home = reading.market, reading.home
    with suppress(InputError, ValueError):
        forward = FxForward(buy=terms["buy"], sell=terms["sell"], rate=1.0, settlement=terms["settlement"])
        forward = forward.resolve(ReferenceData(reading.name, market, {}, home))
        factors = against_home_currency(home, forward.risk_factors())
        day = (
            min(reading.day, History(market, factors).days[-1].item())
            if reading.day == date.max
            else reading.day
        )
        today = Scenarios(
            day, History(market, expand_tenors(market, factors, day, forward.settlement)).levels_on(day)
        )
        return float(forward.outright(today)[0]), float(forward.value_from_quote(2.0, today)[0])
    return None


def _face_the_quantity(reading: LineReading) -> None:
    """Turn declared terms round if the line's quantity is in the currency that they sell.

    A forward's quantity is the amount bought, so such terms would reverse a hedge. They are turned only if
    the line's other leg or its value confirms it, and otherwise get a warning.
    """
    line, declared = reading.line, reading.declared
    buy, sell, rate = (declared.get(key) for key in ("buy", "sell", "rate"))
    is_joined = OTHER_LEG in line.identifiers
    in_sold = currency_of_quantity(line) == sell and (sell != reading.home or is_joined)
    if not (in_sold and isinstance(buy, str) and isinstance(rate, float | int) and rate > 0):
        return
    spot, gain = reading.market.rate_on(buy, str(sell), reading.day), _gain(reading, str(sell)) / line.amount
    as_declared, turned = abs(spot - rate - gain), abs(1 - spot / rate - gain)
    terms = f'buy = "{sell}", sell = "{buy}" and rate = {1 / rate:.8g}'
    if is_joined or (gain and as_declared > max(_CLEAR_GAP * spot, 4 * turned)):
        reading.declared = {**declared, "buy": sell, "sell": buy, "rate": 1 / rate}
        message = f"The file's figures show its quantity to be in {sell}, so its terms are turned round."
        reading.warn("forward_direction", message, f"Set {terms}.")
    else:
        message = (
            f"The forward is taken to {'buy' if line.amount > 0 else 'sell'} {abs(line.amount):,.0f} {buy}, "
            f"but the file lists it in {sell}."
        )
        reading.warn("forward_direction", message, f"If its quantity is in {sell}, set {terms}.")
