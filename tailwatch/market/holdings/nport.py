"""This module reads the SEC's Form N-PORT, in which a US fund lists its holdings as XML.

Values are in US dollars. A holding's fields are named by their paths, as in "debtSec/maturityDt".
"""

import math
import re
from functools import partial
from xml.parsers import expat

from tailwatch.config.portfolio import HoldingsFile
from tailwatch.errors import InputError
from tailwatch.market.files.refusals import check_limit, quoted
from tailwatch.market.files.sources import NportFiling
from tailwatch.market.holdings.filings import (
    Record,
    divide,
    finish_lines,
    first_known,
    keep_given,
    read_days,
    read_figures,
    start_line,
)
from tailwatch.market.holdings.statement import (
    LazyStatement,
    Statement,
    StatementLine,
    StatementsByDate,
    total_of,
)

OTHER_NET_ASSETS = "Other net assets"
MAX_DEPTH = 40
MAX_FIELDS = 2000  # different ones, in one holding
_MAX_TAG_LENGTH = 40  # longer than any in the form, and so a bound on the length of a path

_DATE, _TOTAL = "genInfo/repPdDate", "fundInfo/netAssets"
_NUMBERS = (
    *("balance", "valUSD", "pctVal", "currencyConditional/exchangeRt", "debtSec/annualizedRt"),
    *("deriv/amtCurSold", "deriv/amtCurPur", "deriv/notionalAmt", "deriv/shareNo", "deriv/exercisePrice"),
)
_DATES = ("debtSec/maturityDt", "deriv/settlementDt", "deriv/expDate", "deriv/expDt", "deriv/terminationDt")
_REFERENCE = "deriv/descRefInstrmnt"
_NESTED = f"{_REFERENCE}/nestedDerivInfo"
_UNDERLYING = (
    *(f"{_REFERENCE}/otherRefInst/identifiers/{code}/value" for code in ("ticker", "isin", "cusip")),
    *(f"{_REFERENCE}/indexBasketInfo/{name}" for name in ("indexIdentifier", "indexName")),
    *(f"{_REFERENCE}/otherRefInst/{name}" for name in ("issueTitle", "issuerName")),
    *(f"{_NESTED}/futrDeriv/derivAddlInfo/{name}" for name in ("identifiers/ticker/value", "title")),
)
_TAGS = {
    "Counterparty": ("deriv/counterparties/counterpartyName",),
    "Country": ("invCountry",),
    "Class": ("assetCat", "assetConditional/desc"),
    "Issuer type": ("issuerCat", "issuerConditional/issuerCat"),
    "Fixed rate paid": ("deriv/fixedPmntDesc/fixedRt",),
    "Fixed rate received": ("deriv/fixedRecDesc/fixedRt",),
}
_UNMODELLED_CLASSES = {
    "ABS-MBS": "a mortgage-backed security",
    "ABS-APCP": "asset-backed commercial paper",
    "ABS-CBDO": "a collateralised debt obligation",
    "ABS-O": "an asset-backed security",
    "LON": "a loan",
    "RA": "a repurchase agreement",
    "SN": "a structured note",
    "COMM": "a physical commodity",
    "RE": "real estate",
}
_DERIVATIVE_CLASSES = ("DCO", "DCR", "DE", "DFE", "DIR", "DO")
_UNMODELLED_SWAPS = {
    "DCR": "a credit default swap",
    "DE": "a total return or equity swap",
    "DCO": "a commodity swap",
    "DFE": "a cross-currency swap",
}
_UNMODELLED_OPTIONS = {"DCR": "a credit option", "DFE": "a currency option", "DIR": "an interest-rate option"}
_DEBT_FLAGS = {
    "isDefault": "a bond in default",
    "areIntrstPmntsInArrs": "a bond in default",
    "isPaidKind": "a bond that pays in kind",
    "isMandatoryConvrtbl": "a convertible bond",
    "isContngtConvrtbl": "a convertible bond",
}
_SIDES = {"long": 1, "short": -1, "purchased": 1, "written": -1}


class _FormParser:
    """A _FormParser goes once through a filing, and keeps the fund's fields and each holding's by path."""

    def __init__(self, filing: NportFiling) -> None:
        self.fund: dict[str, str] = {}
        self.holdings: list[dict[str, str]] = []
        self._source = filing.source
        self._open: list[tuple[dict[str, str] | None, str]] = [(None, "")]  # each element's record and path
        self._text: list[str] = []
        parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text.append
        try:
            parser.Parse(filing.xml, True)
        except expat.ExpatError as error:
            raise InputError(
                f"{filing.source}: this Form N-PORT is broken or cut short ({error}). Download it again."
            ) from None

    def _refuse_doctype(self, *_: object) -> None:
        """Refuse a DOCTYPE, which is the only place where XML can declare entities."""
        raise InputError(
            f"{self._source}: this XML has a DOCTYPE, which no Form N-PORT has and which is not safe to "
            "read. Download the filing's primary_doc.xml from EDGAR."
        )

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        check_limit(self._source, len(self._open), MAX_DEPTH, "XML elements inside one another")
        name, (record, path) = tag.rpartition(":")[2][:_MAX_TAG_LENGTH], self._open[-1]
        if record is None and name == "invstOrSec":
            record = {}
            self.holdings.append(record)
        elif record is None and name in ("genInfo", "fundInfo"):
            record, path = self.fund, name
        elif record is not None:
            # Each kind of derivative has its own element, but they share the names of their fields.
            path = "deriv" if path == "derivativeInfo" else f"{path}/{name}" if path else name
        self._open.append((record, path))
        self._text.clear()
        for key, text in attributes.items():
            self._keep(record, f"{path}/{key}", text)

    def _end(self, _: str) -> None:
        self._keep(*self._open.pop(), "".join(self._text))
        self._text.clear()

    def _keep(self, record: dict[str, str] | None, path: str, text: str) -> None:
        """Store a field's text. Of an element that is repeated, the first that says anything counts."""
        if record is not None and record.get(path, "") in ("", "N/A"):
            record[path] = text.strip()
            check_limit(self._source, len(record), MAX_FIELDS, "fields in one holding")


def read_nport(filing: NportFiling, options: HoldingsFile) -> StatementsByDate:
    """Return the one statement in a filing, under the date of its holdings."""
    form = _FormParser(filing)
    text = form.fund.get(_DATE, "")
    day = read_days(filing.source, [text], options.date_order).get(text)
    if text and not day:
        raise InputError(f"{filing.source}: repPdDate is {quoted(text)}. Write it like 2024-01-31.")
    return {day: LazyStatement(partial(_read_statement, filing.source, form, options), lambda: [filing.xml])}


def _read_statement(source: str, form: _FormParser, options: HoldingsFile) -> Statement:
    """Return a line for each holding, and one for the rest of the net assets. The caller dates them."""
    figures = read_figures((one.get(key, "") for one in form.holdings for key in _NUMBERS), ".")
    days = read_days(source, (one.get(key, "") for one in form.holdings for key in _DATES), "mdy")
    lines = [_read_line(Record(one, figures, days), row) for row, one in enumerate(form.holdings, 1)]
    stated = form.fund.get(_TOTAL, "")
    total = read_figures([stated], ".").get(stated, math.nan)
    rest, notes = round(total - total_of(lines, "value"), 2), []
    if math.isnan(total):
        notes.append("The filing gives no net assets that can be read, so any cash is missing.")
    elif rest or not lines:
        share = divide(rest, total)
        other = StatementLine(OTHER_NET_ASSETS, rest, "quantity", "cash", row=len(lines) + 1)
        other.identifiers, other.weight = {"name": OTHER_NET_ASSETS}, share
        other.quantity = other.value = other.local_value = rest
        other.currency = other.value_currency = "USD"
        if unvalued := [line.name for line in lines if math.isnan(line.value)]:
            other.contradictions = (f"it includes {quoted(unvalued[0])}, whose value is not given",)
        lines.append(other)
        notes.append(
            f"The net assets less the listed holdings are {rest:,.2f} USD{f' ({share:.2%})' if total else ''}"
            f", which count as cash under the name {quoted(OTHER_NET_ASSETS)}."
        )
    finish_lines(source, lines, options)
    fund = form.fund.get("genInfo/seriesName")
    reading = f"SEC Form N-PORT{f' of {quoted(fund)}' if fund else ''}; date from repPdDate"
    return Statement(source, None, tuple(lines), tuple(notes), (), (reading,), total)


def _read_line(record: Record, row: int) -> StatementLine:
    """Return the line of one holding. `row` is its place among the holdings, from 1."""
    category = record.text("assetCat", "assetConditional/assetCat").upper()
    is_derivative = "deriv" in record.texts or category in _DERIVATIVE_CLASSES
    tags = {"Issuer": "" if is_derivative else record.text("name")}
    line = start_line(
        record,
        row,
        tags | {title: record.text(*keys) for title, keys in _TAGS.items()},
        ticker=record.text("identifiers/ticker/value"),
        isin=record.text("identifiers/isin/value"),
        cusip=record.text("cusip"),
        code=record.text("identifiers/other/value"),
        name=record.text("title", "name"),
    )
    line.currency = record.currency("curCd") or record.currency("currencyConditional/curCd")
    line.value, line.value_currency = record.number("valUSD", "value"), "USD"
    line.weight = record.number("pctVal", "weight") / 100
    if line.currency == "USD":
        line.local_value = line.value
    elif (rate := record.number("currencyConditional/exchangeRt", "fx_rate")) > 0:  # units for one dollar
        line.fx_rate, line.local_value = rate, line.value * rate
    line.quantity = record.number("balance", "quantity")
    if is_derivative:
        _read_derivative(record, line, category)
    else:
        _read_security(record, line, category)
    return line


def _apply_side(record: Record, line: StatementLine, key: str) -> int | None:
    """Make the quantity negative if the field `key` says that it is short, and return that field's sign."""
    side = record.choice(key, "side", _SIDES)
    if side == -1:
        line.quantity = -abs(line.quantity)
    elif side == 1 and line.quantity < 0:
        line.contradictions += ("it is marked as long, but its balance is negative",)
    return side


def _read_security(record: Record, line: StatementLine, category: str) -> None:
    """Fill in the kind, price and terms of a holding that is not a derivative."""
    if _apply_side(record, line, "payoffProfile") == -1 and line.value > 0:
        line.value, line.local_value, line.weight = -line.value, -line.local_value, -abs(line.weight)
    units = record.text("units").upper()
    line.unmodelled = _UNMODELLED_CLASSES.get("RA" if "repurchaseAgrmt" in record.texts else category, "")
    if "debtSec" in record.texts or category == "DBT" or units == "PA":
        line.kind = "bond"
        unfit = _read_debt(record, line)
        if category not in ("DBT", "STIV"):
            unfit = unfit or ("preferred stock" if category == "EP" else "debt of no known class")
        elif units != "PA":
            unfit = unfit or "debt with no stated face value"
        line.unmodelled = line.unmodelled or unfit
    elif units != "NS" and (category not in ("EC", "EP") or units):
        line.unmodelled = line.unmodelled or "a holding of no known class"
    elif category not in ("EC", "EP", "STIV"):
        line.presumed = not line.unmodelled
        if re.search(r"(?i)\b(warrant|right|option|note|swap)s?\b", record.text("assetConditional/desc")):
            line.unmodelled = line.unmodelled or "a holding of no known class"
    line.price = divide(line.local_value, line.quantity) * (100 if units == "PA" else 1)


def _read_debt(record: Record, line: StatementLine) -> str:
    """Fill in a bond's terms, and return what it is if they fit no pricer, or else ""."""
    kinds = {name: name for name in ("fixed", "floating", "variable", "none")}
    kind = record.choice("debtSec/couponKind", "coupon type", kinds)
    coupon = record.number("debtSec/annualizedRt", "coupon") / 100
    perpetual = record.text("debtSec/maturityDt").upper().startswith(("9999", "2999", "PERP"))
    maturity = None if perpetual else record.day("debtSec/maturityDt", "maturity")
    line.terms = keep_given(coupon=first_known(coupon, 0.0 if kind == "none" else None), maturity=maturity)
    line.details = {"floating": True} if kind == "floating" else {}
    if kind == "none" and coupon > 0:
        line.contradictions += (f"it is marked as having no coupon, but its rate is {coupon:.3%}",)
    for flag, what in _DEBT_FLAGS.items():
        if record.choice(f"debtSec/{flag}", flag, {"y": True, "n": False}):
            return what
    if "debtSec/dbtSecRefInstruments" in record.texts:
        return "a convertible bond"
    if "debtSec" not in record.texts:
        return "debt with no stated terms"
    if perpetual or record.texts.get("debtSec/maturityDt") == "N/A":
        return "a perpetual bond"
    return "a bond with a variable or stepped coupon" if kind == "variable" else ""


def _read_derivative(record: Record, line: StatementLine, category: str) -> None:
    """Fill in the kind, size and terms of a derivative."""
    form = record.text("deriv/derivCat").upper()
    if form in ("FWD", "SWP") and "deriv/curPur" in record.texts:
        _read_forward(record, line)
        return
    notional, quoted_in = record.number("deriv/notionalAmt", "notional"), record.currency("deriv/curCd")
    if quoted_in and not line.currency:
        line.currency = quoted_in
    if quoted_in not in ("", line.currency):
        notional *= line.fx_rate if quoted_in == "USD" else math.nan
    line.notional, underlying = notional, record.text(*_UNDERLYING)
    if form in ("FUT", "FWD"):
        _apply_side(record, line, "deriv/payOffProf")
        line.kind, line.notional = "future", math.copysign(notional, line.quantity)
        line.terms = keep_given(expiry=record.day("deriv/expDate", "expiry"), underlying=underlying)
        line.unmodelled = "a forward that is not on currencies" if form == "FWD" else ""
    elif form in ("OPT", "SWO", "WAR"):
        _apply_side(record, line, "deriv/writtenOrPur")
        line.kind, line.unmodelled = "option", _describe_unmodelled_option(record, form, category)
        line.multiplier = record.number("deriv/shareNo", "multiplier")
        line.price = divide(line.local_value, line.quantity * line.multiplier)
        line.terms = keep_given(
            expiry=record.day("deriv/expDt", "expiry"),
            strike=record.number("deriv/exercisePrice", "strike"),
            right=record.choice("deriv/putOrCall", "right", {"call": "call", "put": "put"}),
            underlying=underlying,
        )
    elif form == "SWP":
        line.kind, line.unmodelled = "swap", _describe_unmodelled_swap(record, category)
        # Some filers give a balance of one contract, and others the notional.
        line.quantity = math.copysign(notional, line.quantity)
        if not line.unmodelled:  # a swap's quantity is positive to receive the fixed rate
            line.quantity = math.copysign(notional, 1 if "deriv/fixedRecDesc" in record.texts else -1)
        line.notional = line.quantity
        line.terms = keep_given(maturity=record.day("deriv/terminationDt", "maturity"))
    else:
        line.unmodelled = "a derivative of no known class"
    if line.unmodelled:
        line.kind = "derivative"


def _read_forward(record: Record, line: StatementLine) -> None:
    """Fill in a currency forward as a signed amount of one currency: not the dollar, if it is the other."""
    (currency, amount), (other, against) = sorted(
        (
            (
                record.currency(f"deriv/cur{side}"),
                sign * abs(record.number(f"deriv/amtCur{side}", "quantity")),
            )
            for side, sign in (("Pur", 1), ("Sold", -1))
        ),
        key=lambda leg: leg[0] == "USD",
    )
    if currency != line.currency:
        line.currency, line.local_value, line.fx_rate = currency, math.nan, math.nan
    line.kind, line.quantity = "forward", amount
    line.terms = keep_given(maturity=record.day("deriv/settlementDt", "maturity"))
    line.details = keep_given(buy=currency, sell=other, rate=abs(divide(against, amount)))


def _describe_unmodelled_option(record: Record, form: str, category: str) -> str:
    """Return what an option is if no pricer fits it, or else ""."""
    if form == "WAR":
        return "a warrant"
    if form == "SWO" or f"{_NESTED}/swapDeriv" in record.texts:
        return "a swaption"
    if record.text(f"{_NESTED}/futrDeriv/derivCat") == "FUT":
        return ""
    if f"{_NESTED}/fwdDeriv" in record.texts or f"{_NESTED}/futrDeriv" in record.texts:
        return "an option on a forward"
    if category in ("DE", "DCO", "EC") and _NESTED not in record.texts:
        return ""
    return _UNMODELLED_OPTIONS.get(category, "an option of no known class")


def _describe_unmodelled_swap(record: Record, category: str) -> str:
    """Return what a swap is, unless it exchanges a fixed rate for a floating one in one currency."""
    if category != "DIR":
        return _UNMODELLED_SWAPS.get(category, "a swap of no known class")
    fixed, floating = (
        [leg for side in ("Rec", "Pmnt") if (leg := f"deriv/{kind}{side}Desc") in record.texts]
        for kind in ("fixed", "floating")
    )
    if len({record.text(f"{leg}/curCd") for leg in (*fixed, *floating)} - {""}) > 1:
        return "a cross-currency swap"
    names = " ".join(
        map(record.text, ("title", *_UNDERLYING, *(f"{leg}/floatingRtIndex" for leg in floating)))
    )
    if re.search(
        r"(?i)inflation|consumer price|retail price|\b(us|uk|fr)?(cpi|rpi|hicp|cpurnsa|cptfemu)", names
    ):
        return "an inflation swap"
    if re.search(r"(?i)total return|\btrs\b", names):
        return "a total return or equity swap"
    return "" if len(fixed) == len(floating) == 1 else "a swap that is not fixed against floating"
