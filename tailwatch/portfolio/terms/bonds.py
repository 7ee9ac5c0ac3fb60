"""This module reads the terms of a bond or floater, and settles doubtful ones by its accrued interest."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple, get_args

import numpy as np

from tailwatch.config.term_structures import years_in
from tailwatch.instruments.legs import Frequency
from tailwatch.market.files.words import has_word
from tailwatch.portfolio.terms.reading import LineReading, Terms, Unusable, nearest
from tailwatch.pricing.schedules import DayCount, coupon_periods_after, years_between

# A bond's value may be this many times its face value times price, since it may include accrued interest.
_MAX_VALUE_RATIO = 1.25
_NO_COUPON_WORDS = "bill bills tbill tbills zero zeros strip strips"
_SEMIANNUAL_MARKETS = (None, "USD", "GBP", "JPY", "CAD", "AUD", "NZD", "INR", "ZAR", "SGD", "MXN")
# Conventions in the order of preference, for those that give the same accrued interest.
_CONVENTIONS = (
    *product((2, 1), ("act/act", "30/360")),
    *product((2, 1, 4, 12), get_args(DayCount)),
)
_SETTLEMENT_DAYS = (0, 1, 2, 3)  # books accrue to the valuation date, or to the day that a trade would settle
_ROUGHLY_DAYS = 6  # a reading that is within so many days' interest is not contradicted
_NEGLIGIBLE = 0.002  # of the face value
_EX_COUPON_DAYS = range(7, 16)  # weekdays; gilts have 7
_USUAL_SPREAD, _USUAL_RATE = 0.01, 0.03


class _Coupons(NamedTuple):
    """_Coupons are one reading of the terms that decide a fixed-rate bond's accrued interest."""

    coupon: float
    maturity: date
    frequency: int
    day_count: DayCount

    def accrued(self, day: date) -> float:
        """Return the interest accrued by `day`, on a face value of 1."""
        # Only the running period matters, so a long bond's schedule is not rolled out.
        years = max(self.maturity.year - day.year - 1, 0) // 4 * 4
        maturity = self.maturity.replace(year=self.maturity.year - years)
        periods = coupon_periods_after(day, maturity, self.frequency)
        return self.coupon * periods[0].year_fraction(self.day_count, last=day) if periods else 0.0


def debt_terms(reading: LineReading) -> Terms:
    """Return the terms of a bond or floater, or raise Unusable if its line says too little."""
    line, declared = reading.line, reading.declared
    kind = declared.get("type", "floater" if line.details.get("floating") else "bond")
    terms: Terms = {"type": kind} | reading.picked("coupon", "maturity", "frequency", "day_count")
    if kind == "bond" and has_word(f"{line.name} {line.identifiers.get('name', '')}", _NO_COUPON_WORDS):
        terms.setdefault("coupon", 0.0)
    try:
        reading.require(terms, "maturity", *["coupon"] * (kind == "bond"))
    except Unusable as reason:
        return by_own_prices(reading, str(reason))
    if {"coupon", "maturity"}.intersection(line.from_name):
        with suppress(Unusable):  # its own prices say more than its name, and need no curve
            return by_own_prices(reading, "")
    if line.currency:
        terms["currency"] = line.currency
    _restate_converted_price(reading)
    ratio = 100 * _value_per_price(reading)
    if line.unit == "quantity" and abs(math.log(ratio)) > math.log(_MAX_VALUE_RATIO):
        raise Unusable(
            f"its value is {float(f'{ratio:.3g}'):,g} times its quantity at its price per 100. A bond's "
            "quantity is its face value, and its price is per 100"
        )
    terms |= reading.quoted_price(0.01)
    if line.details.get("callable") and "type" not in declared:
        message = "The bond can be called, but is priced to its maturity, which can overstate its duration."
        reading.warn("callable", message, "If it is sure to be called, declare that day as its maturity.")
    terms = _floater_terms(reading, terms) if kind == "floater" else terms | _settled_coupons(reading, terms)
    return _at_clean_price(reading, terms)


def _at_clean_price(reading: LineReading, terms: Terms) -> Terms:
    """Return the terms with accrued interest taken out of a price or a value that includes it."""
    line = reading.line
    is_dirty = line.details.get("dirty_price" if line.price > 0 else "dirty")
    stated, _ = _stated_accrued(reading)
    if "price" not in terms or "price" in reading.declared:
        return terms
    if is_dirty:
        accrued = (
            accrued_interest(terms | dict(reading.declared), reading.day) if math.isnan(stated) else stated
        )
        return terms | {"price": terms["price"] - 100 * accrued}
    if is_dirty is None and not line.price > 0 and abs(stated) > _NEGLIGIBLE:
        message = "The bond has no price, and its value is taken to leave out its accrued interest."
        reading.warn("doubtful_terms", message, "Add a column of clean prices, or a total.")
    return terms


def accrued_interest(terms: Mapping[str, Any], day: date) -> float:
    """Return a bond's or floater's accrued interest on a face value of 1, or 0 if its terms are lacking."""
    usual = {"frequency": 4, "day_count": "act/360"} if terms.get("type") == "floater" else {}
    readings = _readings(usual | dict(terms), {}) if {"coupon", "maturity"} <= terms.keys() else ()
    return readings[0].accrued(day) if readings and day < readings[0].maturity else 0.0


def by_own_prices(reading: LineReading, reason: str) -> Terms:
    """Return the terms with which a bond follows its own prices per 100, or else refuse it for `reason`."""
    per_100 = 1 / _MAX_VALUE_RATIO < 100 * _value_per_price(reading) < _MAX_VALUE_RATIO
    if not (reading.is_priced and per_100) or reading.declared:
        raise Unusable(reason)
    reading.assume(
        "The bond has no terms to price it, so it moves with its own prices, per 100 of face value."
    )
    return {"type": "quoted", "underlying": reading.name, "multiplier": 0.01}


def _value_per_price(reading: LineReading) -> float:
    """Return a line's value over its quantity times price, or NaN. A bond quoted per 100 has about 0.01."""
    product = reading.line.quantity * reading.line.price
    return abs(reading.local_value / product) or math.nan if product else math.nan


def _restate_converted_price(reading: LineReading) -> None:
    """Put the line's price in the bond's own currency, if its value shows it to be in the fund's."""
    line, rate = reading.line, reading.exchange_rate
    if not (reading.is_converted and rate > 0 and line.price > 0 and abs(line.quantity * line.value) > 0):
        return
    coupon, maturity = (line.terms.get(key) for key in ("coupon", "maturity"))
    accruals = [0.0, line.accrued / line.quantity / rate]
    if isinstance(coupon, float) and isinstance(maturity, date) and reading.day < maturity:
        accruals += [_Coupons(coupon, maturity, n, "act/act").accrued(reading.day) for n in (1, 2)]
    worth = reading.local_value / line.quantity

    def error(price: float) -> float:
        return float(np.nanmin(np.abs(price / 100 + np.array(accruals) - worth)))

    if error(line.price / rate) < error(line.price) / 4:
        reading.line = replace(line, price=line.price / rate)
        reading.assume(f"The price is taken to be in {line.value_currency}, as the position's value shows.")


def _floater_terms(reading: LineReading, terms: Terms) -> Terms:
    """Return a floater's terms. The file's coupon is that of the running period, margin included."""
    terms |= reading.picked("margin")
    if "fixing" in reading.declared or "coupon" in reading.line.other_readings or not terms.get("coupon"):
        terms.pop("coupon", None)
    if "frequency" not in terms | dict(reading.declared):
        reading.assume("The floater is taken to pay and reset every three months.")
    if not {"margin", "coupon"} & (terms | dict(reading.declared)).keys() and "type" not in reading.declared:
        message = "The floater has neither a margin nor a coupon, so it is taken to pay the curve's rate."
        reading.warn("doubtful_terms", message, "Declare its margin under [instruments].")
    return terms


def _settled_coupons(reading: LineReading, listed: Terms) -> Terms:
    """Return the terms of a fixed coupon that the line leaves open, as its accrued interest confirms them.

    Without a confirmation, the usual convention is taken, with a warning if another could well be meant.
    """
    known, others = listed | dict(reading.declared), dict(reading.line.other_readings)
    others = {key: others[key] for key in ("coupon", "maturity") if key in others.keys() - reading.declared}
    readings = _readings(known, others)
    if not readings or not (known["coupon"] or others):
        return {}
    stated, exact = _stated_accrued(reading)
    chosen = None
    if reading.day < readings[0].maturity and stated < 0:
        return _ex_coupon(reading, readings[0])
    if reading.day < readings[0].maturity and stated > 0:
        usual = 2 if (known.get("currency") or reading.home) in _SEMIANNUAL_MARKETS else 1
        by_custom = tuple(sorted(readings, key=lambda one: one.frequency != usual))
        chosen = _confirmed_by_accrued(by_custom, reading.day, stated, exact)
    if chosen is None:
        chosen = _likeliest(reading, readings, others)
        _doubt_frequency(reading, known, chosen, stated)
    elif chosen != readings[0]:
        reading.assume(
            f"As its accrued interest confirms, the bond pays {chosen.coupon:.3%} a year, {chosen.frequency} "
            f"time{'s' * (chosen.frequency > 1)}, on {chosen.day_count}."
        )
    return chosen._asdict()


def _ex_coupon(reading: LineReading, coupons: _Coupons) -> Terms:
    """Return the terms of a bond whose accrued interest is negative, as it is just before a coupon."""
    paid = coupon_periods_after(reading.day, coupons.maturity, coupons.frequency)[0].end
    days = max(int(np.busday_count(reading.day, paid)), _EX_COUPON_DAYS[0])
    return {"ex_coupon_days": days} if days in _EX_COUPON_DAYS else {}


def _readings(known: Terms, others: dict[str, Any]) -> tuple[_Coupons, ...]:
    """Return every reading of a bond's coupons that is open, the likeliest first.

    There are none if a term is invalid, which the instrument itself then reports.
    """
    coupons, maturities = ((known[key], *filter(None, [others.get(key)])) for key in ("coupon", "maturity"))
    frequency, day_count = known.get("frequency"), known.get("day_count")
    valid = isinstance(coupons[0], float | int) and isinstance(maturities[0], date)
    if not (valid and frequency in (None, *get_args(Frequency)) and day_count in (None, *get_args(DayCount))):
        return ()
    return _product(coupons, maturities, frequency, day_count)


@lru_cache(maxsize=4096)
def _product(
    coupons: tuple[float, ...], maturities: tuple[date, ...], frequency: int | None, count: DayCount | None
) -> tuple[_Coupons, ...]:
    conventions = dict.fromkeys((frequency or usual, count or counted) for usual, counted in _CONVENTIONS)
    return tuple(_Coupons(*dates, *one) for dates in product(coupons, maturities) for one in conventions)


def _stated_accrued(reading: LineReading) -> tuple[float, float]:
    """Return the line's accrued interest on a face value of 1, or NaN, and its rounding error.

    Without a column for it, it is what the value exceeds the clean price by.
    """
    line, rate = reading.line, reading.exchange_rate
    if not abs(line.quantity) > 0:
        return math.nan, 0.0
    cents = 0.011 / abs(line.quantity)
    if not math.isnan(line.local_accrued):
        return line.local_accrued / line.quantity, _rounding(line.local_accrued) / abs(line.quantity)
    if not math.isnan(line.accrued):
        accrued = line.accrued / rate / line.quantity
        return accrued, max(_rounding(line.accrued) / abs(line.quantity) / rate, (rate != 1) * 5e-4 * accrued)
    if line.details.get("dirty_price"):
        return math.nan, 0.0
    error = cents + _rounding(line.price) / 100 + (rate != 1 and math.isnan(line.local_value)) * 5e-3
    accrued = reading.local_value / line.quantity - line.price / 100
    return accrued if abs(accrued) > 4 * error else math.nan, error


def _rounding(figure: float) -> float:
    """Return the most by which a figure can have been rounded, going by its last decimal."""
    return 0.6 * 10.0 ** -len(f"{figure:.8f}".rstrip("0").partition(".")[2])


def _confirmed_by_accrued(
    readings: tuple[_Coupons, ...], day: date, stated: float, rounding: float
) -> _Coupons | None:
    """Return the first reading that gives the `stated` accrued interest exactly, or else roughly, or None."""
    settled = np.busday_offset(np.array([day], "M8[D]"), np.array(_SETTLEMENT_DAYS), "forward").tolist()
    days = dict.fromkeys([day, day + timedelta(1), *settled])
    for until, one in product(days, readings):
        if abs(one.accrued(until) - stated) <= rounding + 1e-9:
            return one
    slack = [rounding + _ROUGHLY_DAYS * one.coupon / 365 for one in readings]
    near = (one for one, most in zip(readings, slack, strict=True) if abs(one.accrued(day) - stated) <= most)
    return next((one for one in near if one.frequency <= max(2, readings[0].frequency)), None)


def _likeliest(reading: LineReading, readings: tuple[_Coupons, ...], others: dict[str, Any]) -> _Coupons:
    """Return the reading to take when no accrued interest settles it, and warn of any doubt that is left."""
    chosen = readings[0]
    if "maturity" in others:
        message = f"Its maturity is taken to be {chosen.maturity}, but could be {others['maturity']}."
        reading.warn("doubtful_terms", message, 'Set date_order = "dmy" or "mdy" in holdings.')
    if "coupon" not in others:
        return chosen
    coupons, years = (chosen.coupon, others["coupon"]), _years_left(reading, chosen.maturity)
    price = reading.quoted_price(0.01).get("price", math.nan) / 100
    # Each coupon implies a price at a usual yield, and the two are far apart unless maturity is near.
    discount = (1 + _usual_yield(reading, years)) ** -years
    implied = [discount + coupon * years * (1 + discount) / 2 for coupon in coupons]
    best = nearest(implied, price)
    chosen = chosen._replace(coupon=coupons[implied.index(best)])
    errors = sorted(abs(math.log(one / price)) for one in implied)
    message = f"The coupon has no % sign, and is taken to be {chosen.coupon:.3%}"
    if errors[1] > max(3 * errors[0], 0.03):
        reading.assume(f"{message}, which fits the bond's price.")
    else:
        remedy = "Write % in the column's header or cells, or declare the coupon under [instruments]."
        reading.warn("doubtful_terms", f"{message}, though its price does not settle that.", remedy)
    return chosen


def _years_left(reading: LineReading, maturity: date) -> float:
    """Return the years to maturity from the statement's date, or from the last of the market's data."""
    last = max((one.quotes.dates[-1].item() for one in reading.market.data), default=reading.day)
    return max(years_between(min(reading.day, last), maturity), 0.0)


def _usual_yield(reading: LineReading, years: float) -> float:
    """Return a yield that a sound bond of the line's currency might have, as a fraction a year."""
    market, name = reading.market, str(reading.declared.get("curve") or reading.line.currency or reading.home)
    if name not in market.curves:
        return _USUAL_RATE + _USUAL_SPREAD
    if (flat := market.curves[name].rate) is not None:
        return flat + _USUAL_SPREAD
    rates = {
        years_in(tenor): series.last_prices[row]
        for tenor, series in market.term_structure("curve", name).series.items()
        if (row := series.last_row(reading.day)) >= 0
    }
    tenors = sorted(rates)
    return (
        float(np.interp(years, tenors, [rates[one] for one in tenors]) if rates else _USUAL_RATE)
        + _USUAL_SPREAD
    )


def _doubt_frequency(reading: LineReading, known: Terms, chosen: _Coupons, stated: float) -> None:
    """Say that a bond is taken to be semiannual, with a warning if its market mostly pays once a year."""
    if "frequency" in known or not chosen.coupon:
        return
    currency = known.get("currency") or reading.home
    # On a coupon date the stated interest is 0 under any convention, and so is the error of guessing.
    differs = stated != 0 and (
        reading.day == date.max
        or abs(chosen._replace(frequency=1).accrued(reading.day) - chosen.accrued(reading.day)) > _NEGLIGIBLE
    )
    if currency in _SEMIANNUAL_MARKETS or not differs:
        reading.assume("The bond is taken to pay a fixed coupon twice a year.")
    else:
        message = "Nothing shows how often the bond pays. Twice a year is assumed, but once is usual."
        remedy = "Add a column of accrued interest or of the frequency, or declare frequency = 1 or 2."
        reading.warn("doubtful_terms", message, remedy)
