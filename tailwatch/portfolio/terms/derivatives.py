"""This module reads the terms of futures and options, with their units and the sizes of their contracts."""

import math
import re
from dataclasses import replace
from datetime import date

import numpy as np

from tailwatch.market.currency_codes import SUBUNITS
from tailwatch.market.holdings.statement import StatementLine
from tailwatch.portfolio.terms.reading import LineReading, Terms, Unusable, agree, nearest
from tailwatch.pricing.options import VanillaOption
from tailwatch.pricing.schedules import years_between
from tailwatch.risk.arrays import Vector

_EUROPEAN_ROOTS = re.compile("DJX|MRUT|NANOS|NDXP?|NQX|RUTW?|SPXW?|VIXW?|XEO|XND|XSP")
# The roots of options on a fraction of an index, with that index's usual name and the fraction.
_MINI_ROOTS = {
    "XSP": ("SPX", 0.1),
    "NANOS": ("SPX", 0.1),
    "MRUT": ("RUT", 0.1),
    "NQX": ("NDX", 0.2),
    "XND": ("NDX", 0.01),
    "DJX": ("DJI", 0.01),
}
_STANDARD_SIZE = 100.0  # the shares that a listed American option delivers
# The shares that an adjusted option may deliver for each of those, after the usual splits and reverse splits.
_ADJUSTMENTS = (*(1 / n for n in (2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100)), 1, 1.25, 1.5)
_RECENT_RETURNS, _ROUGH_RATE = 60, 0.03
_LEAST_PRICE = 1e-4  # of the underlying's, since far options trade above what one volatility gives
_ROUGHLY = 0.05  # a notional may be struck on the underlying's price, and not on the contract's


def future_terms(reading: LineReading) -> Terms:
    """Return a future's terms, or raise Unusable if its line says too little."""
    _mark_converted_value(reading)
    line, declared = reading.line, reading.declared
    terms: Terms = {"type": "future"}
    by_underlying = declared.keys() & {"underlying", "deliverable"} or (
        "underlying" in line.terms and not reading.is_priced
    )
    if not (by_underlying or reading.is_priced):
        raise Unusable("it has neither an underlying nor prices of its own")
    if by_underlying and "deliverable" not in declared and "underlying" in line.terms:
        terms["underlying"] = reading.matcher.underlying(str(line.terms["underlying"]))
    series = (terms | dict(declared)).get("underlying", reading.name)
    _restate_future_price(reading, reading.close(series))
    terms |= _multiplier(reading, _local_notional(reading))
    terms |= _quote_unit(reading, terms, line.notional, series)
    if by_underlying:
        terms |= reading.quoted_price() | reading.picked("expiry")
    if isinstance(end := line.terms.get("maturity"), date) and end < reading.day < date.max:
        reading.warn("contradiction", f"The future is still listed, but ended on {end}.", "Check the line.")
    if "type" not in declared:
        if line.unit != "quantity":
            raise Unusable("it has no number of contracts")
        reading.require(terms, "multiplier")
        reading.assume("The position is taken to be a future, which has no value of its own.")
    return terms


def option_terms(reading: LineReading) -> Terms:
    """Return an option's terms, or raise Unusable if its line says too little."""
    _mark_converted_value(reading)
    line, declared = reading.line, reading.declared
    terms: Terms = {"type": "option"} | reading.picked("underlying", "right", "strike", "expiry", "exercise")
    if "expiry" not in terms and "maturity" in line.terms:
        terms["expiry"] = line.terms["maturity"]
    if "underlying" not in terms and re.fullmatch(r"[A-Z.]{1,6}", line.name):
        terms["underlying"] = line.name
    reading.require(terms, "underlying", "right", "strike", "expiry")
    if other := next(
        (line.other_readings[k] for k in ("expiry", "maturity") if k in line.other_readings), None
    ):
        message = f"Its expiry is taken to be {terms['expiry']}, but could be {other}."
        reading.warn("doubtful_terms", message, 'Set date_order = "dmy" or "mdy" in holdings.')
    root = terms.get("underlying", "")
    if root:
        terms["underlying"] = _underlying(reading, root)
    series = (terms | dict(declared))["underlying"]
    _restate_option_price(reading)
    terms |= _multiplier(reading, line.local_value if reading.is_converted else reading.local_value)
    terms |= _quote_unit(reading, terms, reading.local_value, series)
    if "type" not in declared and "multiplier" not in terms | dict(declared):
        terms["multiplier"] = _STANDARD_SIZE
        reading.assume("The file gives no multiplier, so each option is taken to be for 100 units.")
    if "type" not in declared and "exercise" not in terms | dict(declared):
        terms["exercise"] = "european" if _EUROPEAN_ROOTS.fullmatch(root) else "american"
        reading.assume(f"The option is taken to have {terms['exercise'].capitalize()} exercise.")
    sized = terms | dict(declared)
    terms |= reading.quoted_price(sized.get("multiplier", math.nan) * sized.get("quote_unit", 1))
    if "strike" in declared or (units := _units_delivered(reading, terms, root, series)) == 1:
        return terms
    # One option on `units` of the underlying is that many options on a whole unit.
    reading.line = replace(reading.line, price=reading.line.price / units)
    terms |= {key: terms[key] / units for key in ("strike", "price") if key in terms}
    return terms | {"multiplier": terms.get("multiplier", _STANDARD_SIZE) * units}


def _underlying(reading: LineReading, root: str) -> str:
    """Return the price series of an option's root, which may be a mini's or have an adjustment's digit."""
    roots = (
        root,
        _MINI_ROOTS.get(root, (root,))[0],
        re.sub(r"(?<=[A-Z])\d$", "", root),
    )
    names = [reading.matcher.underlying(one) for one in roots]
    known = {*reading.market.data.prices, *reading.matcher.instruments}
    return next((name for name in names if name in known), names[0])


def _units_delivered(reading: LineReading, terms: Terms, root: str, series: str) -> float:
    """Return the units of the price series that one unit of an option's own underlying stands for.

    That is 1, except for a mini option on an index, and for one that was adjusted after a corporate action.
    """
    spot = reading.close(series)
    if root in _MINI_ROOTS and "multiplier" not in reading.declared:
        units = nearest((1.0, _MINI_ROOTS[root][1]), terms["strike"] / spot)
        if units != 1:
            reading.assume(f"{root} is {units:g} times {series}, so the option is restated on {series}.")
        return units
    is_adjusted = root[-1:].isdigit() and root != series and reading.matcher.underlying(root[:-1]) == series
    if not is_adjusted or terms.get("multiplier", _STANDARD_SIZE) != _STANDARD_SIZE:
        return 1.0
    if isinstance(declared := reading.declared.get("multiplier"), float | int) and declared > 0:
        return declared / _STANDARD_SIZE
    remedy = "Declare the shares that one contract delivers as its multiplier under [instruments]"
    implied = _adjustment_implied_by_price(reading, terms, series, spot)
    if implied is None:
        raise Unusable(f"the root {root} marks an adjusted contract, whose size is not known. {remedy}")
    message = (
        f"The root {root} marks an adjusted contract. Its price fits a delivery of "
        f"{implied * _STANDARD_SIZE:.4g} shares of {series}, so that is assumed."
    )
    reading.warn("adjusted_option", message, f"{remedy}.")
    return implied


def _adjustment_implied_by_price(
    reading: LineReading, terms: Terms, series: str, spot: float
) -> float | None:
    """Return the adjustment under which the option's price fits its underlying's volatility, or None."""
    if "price" not in terms:
        return None
    prices = _rough_prices(reading, terms, series, spot * np.array(_ADJUSTMENTS))
    errors = np.abs(np.log(prices / terms["price"]))
    best, second = np.argsort(errors)[:2]
    return _ADJUSTMENTS[best] if errors[best] < min(0.5, errors[second] / 2) else None


def _rough_prices(reading: LineReading, terms: Terms, series: str, spots: Vector) -> Vector:
    """Return an option's price at each of `spots` under its underlying's recent volatility, or else NaN."""
    expiry, strike = terms.get("expiry"), terms.get("strike")
    if not ((spots > 0).all() and isinstance(expiry, date) and isinstance(strike, float) and strike > 0):
        return np.full(len(spots), np.nan)
    history = reading.market.series(series)
    recent = history.returns[: history.last_row(reading.day)][-_RECENT_RETURNS:]
    if not recent.any():
        return np.full(len(spots), np.nan)
    years = years_between(history.last_date(reading.day), expiry)
    option = VanillaOption(1.0 if terms.get("right") == "call" else -1.0, strike, years)
    volatility = math.sqrt(252 * np.mean(recent**2))
    return np.maximum(option.black_scholes_price(spots, volatility, _ROUGH_RATE, 0.0), _LEAST_PRICE * spots)


def _mark_converted_value(reading: LineReading) -> None:
    """Mark a foreign contract's value as being in the portfolio's currency, unless it seems to be local.

    A file may give that value in either currency without saying which. It counts as local only if it implies
    a round multiplier.
    """
    line = reading.line
    if line.value_currency or line.currency in ("", reading.home) or not abs(line.quantity * line.price) > 0:
        return
    total = line.notional if line.kind == "future" else line.value
    if not _implies_round_size(line, total) or line.currency in SUBUNITS:
        reading.line = replace(line, value_currency=reading.home or "")


def _implies_round_size(line: StatementLine, total: float) -> bool:
    """Return whether `total` over the line's quantity times price is a size such as 10, 25 or 500."""
    product = line.quantity * line.price
    return bool(product) and f"{abs(total / product):.2e}"[:4] in ("1.00", "2.00", "2.50", "5.00")


def _local_notional(reading: LineReading) -> float:
    """Return a future's notional in its own currency, or NaN if the file may give it in either of two."""
    line = reading.line
    if not reading.is_converted:
        return line.notional
    readings = (line.notional, line.notional / reading.exchange_rate)
    likely = [one for one in readings if _implies_round_size(line, one)]
    return likely[0] if len(likely) == 1 else math.nan


def _restate_future_price(reading: LineReading, close: float) -> None:
    """Put a future's price in its own currency, if the `close` of its underlying shows it to be converted."""
    line, rate = reading.line, reading.exchange_rate
    if agree(line.price / rate, close, _ROUGHLY) and not agree(line.price, close, _ROUGHLY):
        _restate_price(reading)


def _restate_option_price(reading: LineReading) -> None:
    """Put an option's price in its own currency, if its value shows it to be in the fund's."""
    line, size = reading.line, reading.declared.get("multiplier", reading.line.multiplier)
    product = (
        line.quantity * line.price * (size if isinstance(size, float | int) and size > 0 else _STANDARD_SIZE)
    )
    if (
        agree(product, line.value)
        and reading.exchange_rate > 0
        and not agree(product, reading.local_value, 0.01)
    ):
        _restate_price(reading)


def _restate_price(reading: LineReading) -> None:
    line, rate = reading.line, reading.exchange_rate
    size = abs(line.notional / (line.quantity * line.price))
    multiplier = line.multiplier if line.multiplier > 0 else float(f"{size:.3g}")
    reading.line = replace(line, price=line.price / rate, multiplier=multiplier)
    reading.assume(f"The price is taken to be in {line.value_currency}, as the file's other figures show.")


def _multiplier(reading: LineReading, total: float) -> Terms:
    """Return {"multiplier": ...} as a line lists it, or else as `total` implies it, or {} if unknown.

    `total` is the line's value or notional. It is divided by quantity times price, and rounded to three
    digits.
    """
    line = reading.line
    product = line.quantity * line.price
    found = abs(total / product) if product else math.nan
    multiplier = line.multiplier if line.multiplier > 0 else float(f"{found:.3g}")
    return {"multiplier": multiplier} if multiplier > 0 else {}


def _quote_unit(reading: LineReading, terms: Terms, total: float, series: str) -> Terms:
    """Return {"quote_unit": 0.01} if the line's value or notional, `total`, shows its price to be in cents.

    If the underlying `series` is in whole units instead, the line's price is restated in those.
    """
    line, listing = reading.line, reading.market.data.prices.get(series)
    size = reading.declared.get("multiplier", terms.get("multiplier"))
    known = (
        "quote_unit" in reading.declared or {line.currency, listing and listing.currency} & SUBUNITS.keys()
    )
    if known or not isinstance(size, float | int):
        return {}
    totals = (total, total / reading.exchange_rate)
    if not any(agree(abs(line.quantity * line.price * size) / 100, abs(one), _ROUGHLY) for one in totals):
        return {}
    reading.assume("The price is taken to be in hundredths, as the position's value or notional shows.")
    likely = reading.close(series)
    if terms["type"] == "option":
        likely = float(_rough_prices(reading, terms, series, np.array([likely]))[0])
    if nearest((line.price, line.price / 100), likely) != line.price:
        reading.line = replace(line, price=line.price / 100)
        return {}
    return {"quote_unit": 0.01}
