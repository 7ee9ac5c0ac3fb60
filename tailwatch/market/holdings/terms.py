"""This module completes a line's terms from its name, and records where its name and columns disagree."""

import math
import re
from collections.abc import Mapping, Sequence
from datetime import date

from tailwatch.market.currency_codes import currency_pair
from tailwatch.market.files import words
from tailwatch.market.holdings import kinds, names
from tailwatch.market.holdings.details import coupon_style, read_margin
from tailwatch.market.holdings.statement import StatementLine, Term
from tailwatch.market.holdings.unmodelled import PERPETUAL, names_fund, possible_kind, unmodelled_kind

_NAME_READERS = {"bond": names.bond_in, "option": names.option_in, "forward": names.date_in}
_KINDS_WITH_DETAIL = {
    "frequency": ("bond", "swap"),
    "day_count": ("bond", "swap"),
    "margin": ("bond", "swap"),
    "callable": ("bond",),
    "dirty": ("bond",),
    "dirty_price": ("bond",),
    "exercise": ("option",),
    "contract": ("forward",),
}
_CHANGING_COUPON = "a bond whose coupon will change"
_CALLABLE = re.compile(r"(?i)(?<!non-)(?<!non )\bcallable\b")
# The market quotes a pair in units of the later currency for one of the earlier.
_QUOTING_ORDER = ("EUR", "GBP", "AUD", "NZD", "USD", "CAD", "CHF")


def complete_terms(
    line: StatementLine, cells: Mapping[str, Term], classes: Sequence[str], stated: str, order: str | None
) -> None:
    """Fill in a classified line's terms from its names, its details, contradictions and `unmodelled`.

    `cells` are its row's further fields by name, `classes` its classes and heading, and `stated` the kind
    that these give. `order` is that of day and month in the file, if it is known.
    """
    if line.unreadable:
        line.unreadable = {
            name: text
            for name, text in line.unreadable.items()
            if line.kind in _KINDS_WITH_DETAIL.get(name, (line.kind,))
        }
    if line.kind == "cash" or (line.kind == "security" and kinds.is_priced_by_unit(line)):
        return
    if line.kind == "bond" and line.presumed and not stated and kinds.seems_listed(line):
        return  # a listed note is valued by its own prices, whatever terms its name spells out
    texts = kinds.names_of(line)
    classes = [*classes, str(cells.get("coupon_type", ""))]
    line.details = {n: cells[n] for n, held in _KINDS_WITH_DETAIL.items() if n in cells and line.kind in held}
    if line.kind != "security" or not kinds.has_ticker_shape(line.identifiers.get("ticker", "")):
        _recognise_unmodelled(line, cells, classes, texts)
    _check_class(line, stated, texts)
    if line.kind == "security":
        return
    if line.kind == "bond":
        _add_bond_details(line, str(cells.get("coupon_type", "")), classes, texts)
    if line.kind == "forward":
        if "settlement" in cells and "maturity" not in line.terms:
            line.terms = {**line.terms, "maturity": cells["settlement"]}
        _add_deal(line, cells, texts)
    if "settlement" in line.other_readings:
        others = dict(line.other_readings)
        other = others.pop("settlement")
        taken = line.kind == "forward" and line.terms["maturity"] is cells["settlement"]
        line.other_readings = others | ({"maturity": other} if taken else {})
    for text in texts:
        _take_named_terms(line, text, order)


def check_cash_currency(line: StatementLine) -> None:
    """Record it if a cash line's name gives another currency than a column that is surely the line's own."""
    own = not math.isnan(line.local_value) or line.value_currency not in ("", line.currency)
    if (
        own
        and line.currency
        and (named := kinds.currency_of(line)) not in ("", line.currency.replace("GBX", "GBP"))
    ):
        _contradict(line, "currency", named, line.currency)


def _recognise_unmodelled(
    line: StatementLine, cells: Mapping[str, Term], classes: Sequence[str], texts: Sequence[str]
) -> None:
    if any(map(names_fund, classes)) or (line.kind != "swap" and any(map(names_fund, texts))):
        return
    # A stock's name may say anything, and so may that of the underlying of a future or an option.
    phrase = unmodelled_kind(classes, () if line.kind in ("security", "future") else texts)
    if line.kind in ("option", "future") and phrase != "a swaption":
        return
    line.unmodelled = phrase or (PERPETUAL if "perpetual" in cells and line.kind == "bond" else "")
    if line.unmodelled or line.kind == "security":
        return
    if line.kind != "bond":
        line.unmodelled = possible_kind(texts)
    elif doubt := possible_kind(text for text in texts if not kinds.has_ticker_shape(text)):
        line.details = {**line.details, "may_be": doubt}


def _check_class(line: StatementLine, stated: str, texts: Sequence[str]) -> None:
    """Record it if a name spells out another kind of instrument than the line's class made of it."""
    if not stated or line.kind in ("swap", "derivative"):
        return
    for text in texts:
        named, bond = kinds.kind_in_name(text), names.bond_in(text).readings
        if line.kind == "bond" and (kinds.starts_with_issuer(text) or (named == "option" and "%" in text)):
            continue  # the word is the issuer's, or gives the bond's call date
        sure = named in ("future", "forward") and line.kind not in ("future", "forward", "option")
        sure |= named == "option" and "strike" in names.option_in(text).readings
        sure |= named == "bond" and len(bond) == 2 and not (currency_pair(text) or kinds.seems_listed(line))
        if sure and named != line.kind:
            article = "an" if named == "option" else "a"
            line.contradictions += (f"its name is that of {article} {named}, but its class is not",)
            return


def _add_bond_details(
    line: StatementLine, coupon_type: str, classes: Sequence[str], texts: Sequence[str]
) -> None:
    """Add whether a bond floats or can be called. Its stated `coupon_type` outranks its names and classes."""
    details, described = dict(line.details), " ".join([*texts, *classes])
    margin = next(filter(None, map(names.margin_in, texts)), "")
    named = {coupon_style(names.without_issuer(text)) for text in texts} | {"floating" if margin else ""}
    styles, stated = named | set(map(coupon_style, classes)), coupon_style(coupon_type)
    floats = stated == "floating" or (stated != "fixed" and "floating" in styles and "changing" not in styles)
    if stated == "fixed" and "floating" in named and "changing" not in named:
        line.contradictions += ("its name is that of a floater, but its coupon type is fixed",)
    if not floats and ("changing" in styles or ("variable" in styles and stated != "fixed")):
        details.setdefault("may_be", _CHANGING_COUPON)
    if floats:
        details["floating"] = True
        if margin and (fraction := read_margin(margin, "")) is not None:
            details.setdefault("margin", fraction)
    else:  # beside a fixed coupon, a spread is a measure of the price and not a term
        details.pop("margin", None)
        line.unreadable = {name: text for name, text in line.unreadable.items() if name != "margin"}
    if _CALLABLE.search(described):
        details["callable"] = True
    line.details = details


def _take_named_terms(line: StatementLine, text: str, order: str | None) -> None:
    """Add the terms in one of a line's names that it lacks, and compare those that it has."""
    named = _NAME_READERS.get(line.kind, names.date_in)(text, order)
    terms, others = dict(line.terms), dict(line.other_readings)
    ends = [key for key in ("expiry", "maturity") if key in terms]
    for name, readings in named.readings.items():
        key = ends[0] if ends and name in ("expiry", "maturity") and name not in terms else name
        if (key == "coupon" and "floating" in line.details) or key in line.unreadable:
            continue
        if key not in terms:
            if line.kind in _NAME_READERS:
                terms[key] = readings[0]
                line.from_name += (key,)
                # The file's order settles a date in its own style, but not one in a vendor's.
                if len(readings) > 1 and not (order and re.search(r"\d[-/.]\d{4}|\d\.\d\d?\.\d", text)):
                    others[key] = readings[1]
        elif key != "underlying":
            own = [terms[key], *([others[key]] if key in others else [])]
            tolerance = named.coupon_tolerance if key == "coupon" else 1e-6
            confirmed = [term for term in own if any(_agree(term, one, tolerance) for one in readings)]
            if not confirmed:
                _contradict(line, key, readings[0], terms[key])
            elif len(confirmed) == 1:
                terms[key] = confirmed[0]
                others.pop(key, None)
    if ends and not named.readings.keys() & {"expiry", "maturity"} and not names.date_in(text).readings:
        days = [day for day in (terms[ends[0]], others.get(ends[0])) if isinstance(day, date)]
        if days and all(periods := [names.period_against(text, day, line.kind) for day in days]):
            _contradict(line, ends[0], periods[0], days[0])
    line.terms, line.other_readings = terms, others


def _agree(first: Term, second: Term, tolerance: float) -> bool:
    if isinstance(first, float) and isinstance(second, float):
        return abs(first - second) <= tolerance
    return first == second


def _contradict(line: StatementLine, term: str, named: Term, listed: Term) -> None:
    def spelt(value: Term) -> str:
        if isinstance(value, float):
            return f"{100 * value:g}%" if term == "coupon" else f"{value:,.10g}"
        return str(value)

    article = "an" if term == "expiry" else "a"
    text = f"its name gives {article} {term} of {spelt(named)}, but its column {spelt(listed)}"
    line.contradictions += () if text in line.contradictions else (text,)


def _add_deal(line: StatementLine, cells: Mapping[str, Term], texts: Sequence[str]) -> None:
    """Add a forward's `buy`, `sell` and `rate` to its details, as far as its columns and names show them."""
    deal = names.deal_in(" ".join(reversed(texts)))
    legs = {
        str(cells[f"{side}_currency"]): abs(float(str(cells.get(f"{side}_amount", math.nan))))
        for side in ("buy", "sell")
        if f"{side}_currency" in cells
    }
    signs = dict(zip(legs, (1, -1), strict=True)) if len(legs) == 2 else deal.signs
    matching = [code for code, size in legs.items() if math.isclose(size, abs(line.quantity), rel_tol=1e-6)]
    currencies = list(legs) if len(legs) == 2 else deal.currencies
    rate = cells.get("rate") or deal.rate
    if isinstance(rate, float) and rate > 0:  # as it is written, unless both currencies turn out to be known
        line.details = {**line.details, "rate": rate}
    if not (buy := matching[0] if matching else _currency_of_quantity(line, currencies, signs)):
        return
    details: dict[str, Term] = {**line.details, "buy": buy}
    if signs.get(buy, 0) * line.amount < 0:
        verb, sign = ("buys", "negative") if signs[buy] > 0 else ("sells", "positive")
        line.contradictions += (f"it {verb} {buy} by its name or columns, but its quantity is {sign}",)
    if currencies == [buy] and line.currency not in ("", buy) and _is_leg(line):
        _contradict(line, "currency", buy, line.currency)
    if len(rest := [code for code in currencies if code != buy]) == 1:
        details["sell"] = sell = rest[0]
        rate = rate or line.terms.get("strike")
        if legs.get(buy, 0) > 0 and legs.get(sell, 0) > 0:
            details["rate"] = legs[sell] / legs[buy]
        elif isinstance(rate, float) and rate > 0:
            ranks = {code: (*_QUOTING_ORDER, code).index(code) + (code == "JPY") for code in (buy, sell)}
            base = deal.pair[0] if deal.pair else min(ranks, key=lambda code: ranks[code])
            details["rate"] = rate if base == buy else 1 / rate
    line.details = details


def _currency_of_quantity(line: StatementLine, currencies: list[str], signs: dict[str, int]) -> str:
    """Return the currency that a forward's quantity is in, or "" if nothing shows it.

    A column of currencies may instead give that of the price or of the fund, so it counts last.
    """
    if words.is_currency(ticker := line.identifiers.get("ticker", "")):
        return ticker.upper()
    if len(currencies) == 1 and signs:
        return currencies[0]
    foreign = line.value_currency not in ("", line.currency) and not abs(line.price - 1) > 0
    if line.currency and (_is_leg(line) or foreign or currencies[:1] == [line.currency]):
        return line.currency
    return next((code for code, sign in signs.items() if sign * line.amount > 0), "")


def _is_leg(line: StatementLine) -> bool:
    """Return whether a forward's line is worth about its quantity in its own currency, as one leg is."""
    value = line.value if math.isnan(line.local_value) else line.local_value
    return abs(value - line.quantity) < 0.02 * abs(line.quantity)
