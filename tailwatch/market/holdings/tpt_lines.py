"""This module turns the rows of a TPT into a statement's lines. Fields go by their numbers.

A line's kind comes from its CIC, the Complementary Identification Code of Solvency II: a country, then a
category and a subcategory.
"""

import math
import re
from collections.abc import Mapping

from tailwatch.market.holdings.filings import Record, divide, first_known, keep_given, start_line
from tailwatch.market.holdings.statement import StatementLine

CIC = re.compile(r"(?:[A-Z]{2})?([0-9A-F][0-9])", re.IGNORECASE)

_TAGS = {
    "Issuer group": "49",
    "Country": "52",
    "Sector": "54",
    "Rating": "112",
    "Credit quality step": "59",
    "Class": "12",
    "Reference rate": "34",
}
NUMBER_FIELDS = (
    *("18", "19", "20", "22", "23", "24", "25", "26", "27"),
    *("33", "37", "38", "41", "45", "61", "90", "125", "126"),
)
DATE_FIELDS = ("39", "43")
TEXT_FIELDS = (
    *("14", "15", "16", "17", "17b", "21", "32", "40", "42", "46", "60", "64", "68", "70", "131"),
    *_TAGS.values(),
)

_CODE_TYPES = {"1": "isin", "2": "cusip", "3": "sedol", "4": "wkn", "5": "ticker", "7": "ticker"}
_ISIN = re.compile(r"[A-Z]{2}[A-Z0-9]{9}\d")
_PERPETUAL = re.compile(r"\b[29]999\b|^99991231$|^295846[45]$|^perp", re.IGNORECASE)  # also as a serial date
_CASH_NAME = re.compile(r"\b(cash|bank account|current account|payables?|receivables?)\b", re.IGNORECASE)

# A line's kind, and what it is if no pricer fits: by its CIC's last two characters, or else by the first.
_CLASSES = {
    **dict.fromkeys(("1", "2"), ("bond", "")),
    "22": ("bond", "a convertible bond"),
    "25": ("bond", "a hybrid bond"),
    **dict.fromkeys(("3", "4"), ("security", "")),
    "33": ("security", "a subscription right"),
    "5": ("bond", "a structured note"),
    "6": ("bond", "a mortgage- or asset-backed security"),
    "7": ("cash", ""),
    "74": ("bond", "a deposit for more than a year"),
    "8": ("bond", "a loan or repurchase agreement"),
    "9": ("security", "real estate"),
    "A": ("future", ""),
    **dict.fromkeys(("B1", "B5", "C1", "C5"), ("option", "")),
    **dict.fromkeys(("B2", "C2"), ("option", "a bond option")),
    **dict.fromkeys(("B3", "C3"), ("option", "a currency option")),
    **dict.fromkeys(("B4", "C4"), ("option", "a warrant")),
    **dict.fromkeys(("B6", "C6"), ("option", "a swaption")),
    **dict.fromkeys(("B", "C"), ("option", "an option of no known class")),
    "D1": ("swap", ""),
    **dict.fromkeys(("D2", "D3"), ("swap", "a cross-currency swap")),
    **dict.fromkeys(("D4", "D5", "F4"), ("swap", "a total return or equity swap")),
    "D": ("swap", "a swap of no known class"),
    "E1": ("swap", "a forward rate agreement"),
    "E2": ("forward", ""),
    "E": ("swap", "a forward that is not on currencies"),
    "F1": ("swap", "a credit default swap"),
    "F": ("swap", "a credit derivative"),
}
_RATE_TYPES = {"fix": "fixed", "zero": "fixed", "float": "floating", "var": "variable", "inf": "inflation"}
_UNMODELLED_RATES = {
    "variable": "a bond with a variable or stepped coupon",
    "inflation": "an inflation-linked bond",
}
_REDEMPTIONS = {"bullet": "", "sink": "a sinkable bond", "default": "a bond in default"}
_RIGHTS = {"cal": "call", "put": "put", "cap": "cap", "fl": "floor"}
_EXERCISES = {"am": "american", "eu": "european", "as": "asian", "be": "bermudan"}


def read_lines(records: Mapping[int, Record], fund_currency: str) -> list[StatementLine]:
    """Return a line for each record. The keys are the rows' numbers in the file."""
    lines = [_read_line(record, row, fund_currency) for row, record in records.items()]
    legs: dict[object, list[StatementLine]] = {}
    for line in lines:
        if contract := line.details.get("contract"):
            legs.setdefault(contract, []).append(line)
    for contract_legs in legs.values():  # one leg can show what the whole swap is
        swaps = [leg for leg in contract_legs if leg.kind == "swap"]
        crossed = "a cross-currency swap" if len({leg.currency for leg in swaps} - {""}) > 1 else ""
        what = next((leg.unmodelled for leg in swaps if leg.unmodelled), crossed)
        for leg in swaps:
            leg.unmodelled = leg.unmodelled or what
    for line in lines:
        if line.unmodelled and line.kind not in ("security", "bond"):
            line.kind = "derivative"
    return lines


def _read_line(record: Record, row: int, fund_currency: str) -> StatementLine:
    cic = found[1].upper() if (found := CIC.fullmatch(record.text("12"))) else ""
    known = _CLASSES.get(cic) or _CLASSES.get(cic[:1])
    kind, unmodelled = known or _presume_class(record)
    code = record.text("14")
    code_type = _read_code_type(record)
    if code_type in ("isin", "code"):  # a leg's code is often its contract's ISIN with a suffix
        code_type = "isin" if _ISIN.fullmatch(code) else "code"
    party = "Issuer" if kind in ("security", "bond", "cash") else "Counterparty"
    tags = {party: record.text("46")} | {title: record.text(key) for title, key in _TAGS.items()}
    tags["Credit quality step"] = record.texts.get("59", "")  # in which 0 is the best, and no placeholder
    line = start_line(record, row, tags, **{code_type: code, "name": record.text("17")})
    line.name = record.text("asset") or line.name
    line.kind, line.unmodelled, line.presumed = kind, unmodelled, not known
    clean = _read_values(record, line, fund_currency)
    count, nominal = record.number("18", "quantity"), record.number("19", "nominal")
    if kind == "security":
        line.quantity = count
        line.price = divide(line.local_value, count)
    elif kind == "cash":
        line.currency = line.currency or fund_currency
        at_home = line.value if line.currency == fund_currency else None
        line.quantity = first_known(line.local_value, nominal, at_home)
    elif kind == "bond":
        # Field 18 may count the bonds, so it is the face value only if that gives a likely price.
        at_par = 0.2 < divide(line.local_value, count) < 2
        line.quantity = first_known(nominal, count if at_par else None)
        unfit = _read_bond(record, line)
        line.unmodelled = unmodelled or unfit
        accrues = line.terms.get("coupon") != 0
        line.price = 100 * divide(first_known(clean, None if accrues else line.local_value), line.quantity)
        if math.isnan(line.price) and record.text("22", "24"):
            line.details = {**line.details, "dirty": True}
    elif kind in ("future", "option"):
        _read_future_or_option(record, line, cic, count, nominal)
    else:
        _read_leg(record, line, nominal)
    if kind in ("security", "bond", "cash") and line.quantity * line.value < 0:
        line.contradictions += ("its quantity and its value have opposite signs",)
    if record.text("17b").upper().startswith("L") and line.value > 0:
        line.contradictions += ("field 17b marks it as a liability, but its value is positive",)
    return line


def _read_code_type(record: Record) -> str:
    """Return what sort of code field 14 holds. Field 15 may be written as "1", "1.0" or "1 - ISIN"."""
    return _CODE_TYPES.get(re.split(r"\D", record.text("15"))[0], "code")


def _presume_class(record: Record) -> tuple[str, str]:
    """Return the kind of a line whose CIC is blank or unknown, and what it is unless a share or cash."""
    category, code = record.text("131").upper(), record.text("14")
    if not record.text("16", "20", "32", "33", "39", "60", "61", "68"):
        if category == "7" or (not record.text("18") and _CASH_NAME.search(record.text("17"))):
            return "cash", ""
        listed = _ISIN.fullmatch(code) or _read_code_type(record) != "code"
        counted = listed and record.text("18") and not record.text("19")
        if category in ("3L", "3X", "4") or (counted and not category):
            return "security", ""
    if record.text("16", "20", "60", "68") or category in tuple("ABCDEF"):
        return "derivative", "a derivative of no known class"
    return "bond" if record.text("19") else "security", "a holding of no known class"


def _read_values(record: Record, line: StatementLine, fund_currency: str) -> float:
    """Fill in a line's values and accrued interest, and return its clean value in its own currency."""
    line.currency, line.value_currency = record.currency("21"), fund_currency
    local, local_clean = record.number("22", "local_value"), record.number("23", "clean local value")
    value, clean = record.number("24", "value"), record.number("25", "clean value")
    local_accrued, accrued = record.number("125", "local_accrued"), record.number("126", "accrued")
    rate = first_known(divide(local, value), divide(local_clean, clean)) or math.nan
    if line.currency and line.currency == fund_currency:
        rate = 1.0
    elif line.currency:
        line.fx_rate = rate
    local_accrued = first_known(local_accrued, local - local_clean)
    accrued = first_known(accrued, value - clean, local_accrued / rate)
    local_accrued = first_known(local_accrued, accrued * rate)
    line.value = first_known(value, clean + accrued, local / rate, clean, local_clean / rate)
    line.local_value = first_known(local, local_clean + local_accrued, line.value * rate, local_clean)
    if line.kind != "security":
        line.accrued, line.local_accrued = accrued, local_accrued
    line.weight = record.number("26", "weight") / (100 if "%" in record.texts.get("26", "") else 1)
    line.duration = record.number("90", "duration")
    return first_known(local_clean, clean * rate, line.local_value - local_accrued)


def _read_coupons(record: Record, line: StatementLine) -> str | None:
    """Fill in how a bond or a swap's leg pays interest, and return its type of rate."""
    rate_type = record.choice("32", "coupon type", _RATE_TYPES)
    floating = rate_type == "floating" or (not rate_type and bool(record.text("34", "37")))
    frequency = record.number("38", "frequency")  # 0 stands for any that the template does not list
    if frequency not in (0, 1, 2, 3, 4, 6, 12, 52) and not math.isnan(frequency):
        record.unreadable["frequency"], frequency = record.text("38"), math.nan
    line.details = keep_given(
        frequency=int(frequency) if frequency > 0 else None,
        floating=floating or None,
        margin=record.number("37", "margin") / 100 if floating else None,
    )
    return rate_type


def _read_bond(record: Record, line: StatementLine) -> str:
    """Fill in a bond's terms, and return what it is if they fit no pricer, or else ""."""
    rate_type = _read_coupons(record, line)
    perpetual = _PERPETUAL.search(record.text("39"))
    maturity = None if perpetual else record.day("39", "maturity")
    line.terms = keep_given(coupon=record.number("33", "coupon") / 100, maturity=maturity)
    right = record.choice("42", "embedded option", _RIGHTS) if record.text("42") else None
    strike = record.number("45", "call price")
    if right == "call":
        line.details = {**line.details, "callable": True}
        call = keep_given(**{"Call Date": record.day("43", "call date"), "Call Price": strike})
        line.tags = {**line.tags, **{title: str(term) for title, term in call.items()}}
    redemption = record.choice("40", "redemption", _REDEMPTIONS)
    if perpetual:
        return "a perpetual bond"
    if what := _UNMODELLED_RATES.get(rate_type or "") or redemption:
        return what
    if right in ("put", "cap") or (right == "floor" and strike > 0):
        return f"a bond with a {right}"
    repaid = record.number("41", "redemption rate")  # files give par as 1 or 100, and 0 for unknown
    return "a bond that is not repaid at par" if repaid > 0 and repaid not in (1, 100) else ""


def _read_future_or_option(
    record: Record, line: StatementLine, cic: str, count: float, nominal: float
) -> None:
    """Fill in the size and terms of a future or an option."""
    line.quantity = first_known(count, nominal if line.unmodelled else None)
    line.multiplier = record.number("20", "multiplier")
    terms = keep_given(expiry=record.day("39", "expiry"), underlying=record.text("68", "70"))
    if line.kind == "future":
        exposure = record.number("27", "notional")
        line.terms, line.notional = terms, first_known(exposure, math.copysign(nominal, count))
        if exposure < 0 < count:
            line.contradictions += ("its quantity is long, but its exposure (field 27) is short",)
        return
    right, by_class = record.choice("60", "right", _RIGHTS), "call" if cic[0] == "B" else "put"
    exercise = record.choice("64", "exercise", _EXERCISES)
    if right in ("cap", "floor"):
        line.unmodelled, right = f"an interest-rate {right}", None
    elif right not in (None, by_class):
        line.contradictions += (f"field 60 makes it a {right}, but its CIC a {by_class}",)
    if exercise in ("asian", "bermudan"):
        line.unmodelled = line.unmodelled or f"an option with {exercise.title()} exercise"
    line.terms = terms | keep_given(strike=record.number("61", "strike"), right=right or by_class)
    line.details = keep_given(exercise=exercise)
    line.notional = math.copysign(nominal, line.quantity)  # field 27 is scaled by the delta
    line.price = divide(line.local_value, count * line.multiplier)


def _read_leg(record: Record, line: StatementLine, nominal: float) -> None:
    """Fill in the size and terms of one leg of a forward or a swap, or of an unknown derivative."""
    exposure = record.number("27", "notional")
    line.terms = keep_given(maturity=record.day("39", "maturity"))
    if line.kind == "forward":
        line.quantity = first_known(nominal, exposure)
        line.details = keep_given(buy=line.currency)
        if nominal * exposure < 0:
            line.contradictions += ("its nominal and its exposure (field 27) have opposite signs",)
    else:
        # Some files sign a leg's nominal the same way for either direction, but never its exposure.
        signed = line.kind == "swap" and not line.unmodelled and abs(exposure) > 0
        line.quantity = line.notional = math.copysign(nominal, exposure) if signed else nominal
        if _read_coupons(record, line) == "inflation":
            line.unmodelled = line.unmodelled or "an inflation swap"
    line.details = {**line.details, **keep_given(contract=record.text("16"))}
