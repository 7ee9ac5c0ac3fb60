"""This module defines what a holdings file says: its statements, and their lines.

It also adds up the lots of a position, and keeps apart different securities that share a name.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal, NamedTuple, TypeAlias

from tailwatch.errors import InputError
from tailwatch.market.files import words
from tailwatch.market.files.refusals import check_limit, how_to_set, listed, quoted

Unit: TypeAlias = Literal["quantity", "weight", "money"]
Term: TypeAlias = float | date | str

_ROW_FIELDS = (
    "amount",
    "unit",
    "kind",
    "currency",
    "price",
    "value",
    "value_currency",
    "weight",
    "multiplier",
    "notional",
    "account",
)

_DEAL = ("buy", "sell")

_PERIOD = re.compile(
    r"(?i)(19|20)\d\d|\d[-/.:]\d|^\d{5,}|\b(q[1-4]|day|week|month|quarter|year|period|jan(uary)?|feb(ruary)?"
    r"|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?|(nov|dec)(ember)?)(?![a-z])"
)

MAX_SAME_NAME = 1000
_LEAST_STACKED_PERCENT = 150  # a larger sum of weights is one of percentages
SIZE_FIELDS = ("amount", "quantity", "value", "local_value", "weight", "notional", "accrued", "local_accrued")


@dataclass(slots=True)
class StatementLine:
    """A statement's line is one position as the file gives it. A figure that the file lacks is NaN."""

    name: str  # the ticker, else the ISIN, else the description
    amount: float  # negative if short; a weight is a fraction; money is in `value_currency`
    unit: Unit
    kind: str = "security"  # or cash, bond, future, option, forward, swap, derivative
    presumed: bool = False  # no column says the kind: it was told from the name or the figures
    identifiers: Mapping[str, str] = field(default_factory=dict)  # ticker, isin, cusip, name and the like
    currency: str = ""
    quantity: float = math.nan
    price: float = math.nan
    value: float = math.nan
    value_currency: str = ""
    local_value: float = math.nan  # in `currency`, where the file has a column for that too
    weight: float = math.nan
    multiplier: float = math.nan
    notional: float = math.nan
    accrued: float = math.nan  # interest, in the currency of `value`, which may or may not include it
    local_accrued: float = math.nan  # in `currency`, where the file has a column for that too
    fx_rate: float = math.nan  # between `currency` and the fund's, in either direction
    duration: float = math.nan  # in years
    # Named as in [instruments]: coupon (a fraction), maturity, expiry, strike, right and underlying.
    terms: Mapping[str, Term] = field(default_factory=dict)
    # Further terms, which never enter a position's name: frequency, day_count, exercise, `floating` (True),
    # margin (a fraction), and for a forward `buy` (the currency of its quantity), `sell`, `rate` (units of
    # `sell` for one of `buy`) and `contract`, a code that its two legs share.
    # Without `sell`, `rate` is as the file writes it, which may be either way round.
    # `dirty` (True) says that the value is known to include accrued interest, and `dirty_price` the price.
    # `may_be` is what a word suggests but does not prove, as in "a bond whose coupon will change".
    details: Mapping[str, Term] = field(default_factory=dict)
    # Where a cell can be read in a second way that the file does not rule out, that reading of the term.
    other_readings: Mapping[str, Term] = field(default_factory=dict)
    unreadable: Mapping[str, str] = field(default_factory=dict)  # cells that bear on risk, by field or term
    contradictions: tuple[str, ...] = ()  # as in "its name gives a coupon of 4.5%, but its column 5.4%"
    unmodelled: str = ""  # what the line is, if no pricer fits it, as in "a credit default swap"
    tags: Mapping[str, str] = field(default_factory=dict)  # the other columns, by their headers
    account: str = ""
    row: int = 0  # in the file, from 1
    qualified: str = ""  # a unique name, where different securities share `name`
    from_name: tuple[str, ...] = ()  # the `terms` that stand only in a description

    @property
    def key(self) -> str:
        """Return a name for the line that is unique in its statement."""
        return self.qualified or self.name

    @property
    def naming_terms(self) -> list[Term]:
        """Return the terms that tell a line from others of its issuer's ticker, for use in its name."""
        listed = {name: term for name, term in self.terms.items() if name not in self.from_name}
        return list((listed if listed.keys() & {"maturity", "expiry"} else self.terms).values())


def line_row(day: date | None, line: StatementLine) -> dict[str, object]:
    """Return a statement's line as the row that `tailwatch holdings` prints, by column name."""
    row: dict[str, object] = {"date": day, "asset": line.name}
    row |= {name: None if (cell := getattr(line, name)) == "" else cell for name in _ROW_FIELDS}
    for more in (line.identifiers, line.terms):
        row |= {name: cell for name, cell in more.items() if name not in row}
    row |= {f"tag:{title}": text for title, text in line.tags.items()}
    return row | ({"not_modelled": line.unmodelled} if line.unmodelled else {})


def total_of(lines: Iterable[StatementLine], measure: str) -> float:
    """Return the sum over the lines of the attribute `measure`, such as "weight", leaving out NaN."""
    return sum(figure for line in lines if not math.isnan(figure := getattr(line, measure)))


class Skipped(NamedTuple):
    """Skipped describes a row or table of a holdings file that was not read as positions, and why."""

    place: str
    reason: str
    text: str
    row: int


@dataclass(frozen=True, eq=False)
class Statement:
    """A Statement lists all that a portfolio holds from a date on, or on every date if it has none."""

    source: str
    date: date | None
    lines: tuple[StatementLine, ...]
    notes: tuple[str, ...] = ()  # what was assumed, or looks wrong
    skipped: tuple[Skipped, ...] = ()
    reading: tuple[str, ...] = ()  # where each field was found
    total: float = math.nan  # the net value of the whole portfolio, if the file states it


class LazyStatement(NamedTuple):
    """A LazyStatement is a statement whose date is known, and whose lines are read only on request."""

    read: Callable[[], Statement]
    cells: Callable[[], list[bytes]]  # the bytes that it is read from, to tell cheaply if it has changed


StatementsByDate: TypeAlias = dict[date | None, LazyStatement]


def add_up_lots(source: str, lines: list[StatementLine]) -> tuple[tuple[StatementLine, ...], list[str]]:
    """Return one line for each position, in order of appearance, and notes on what was added up."""
    alike: dict[tuple[object, ...], list[list[StatementLine]]] = {}
    positions = []
    for line in lines:
        same_name = alike.setdefault((line.name, line.kind, line.unit, *line.terms.items()), [])
        lots = next((lots for lots in same_name if _is_same_security(lots[0], line)), None)
        if lots is None:
            if same_name:
                check_limit(source, len(same_name), MAX_SAME_NAME, f"assets called {quoted(line.name)}")
            same_name.append(lots := [])
            positions.append(lots)
        lots.append(line)
    notes = []
    if len(positions) < len(lines):
        _refuse_repeated(source, positions)
        _refuse_stacked(source, positions)
        if several := [lots[0].name for lots in positions if len({lot.account for lot in lots}) < len(lots)]:
            notes.append(
                f"Added up the lines of {listed(several)}. If one corrects another, remove the old one."
            )
    added = [sum_of_lots(lots) if len(lots) > 1 else lots[0] for lots in positions]
    if huge := next((line for line in added if not math.isfinite(line.amount)), None):
        raise InputError(f"{source}, row {huge.row}: the amount of {quoted(huge.name)} is too large.")
    if len(counts := Counter(line.name for line in added)) < len(added):
        _give_unique_keys([line for line in added if counts[line.name] > 1])
    if len(accounts := sorted({line.account for line in lines} - {""})) > 1:
        notes.append(f"All rows count as one portfolio, though they are of the accounts {listed(accounts)}.")
    return tuple(added), notes


def _is_same_security(first: StatementLine, second: StatementLine) -> bool:
    """Return whether two lines of one name agree in currency, codes and, if named differently, price."""
    if first.currency != second.currency and first.currency and second.currency:
        return False
    if any(second.details.get(key, term) != term for key, term in first.details.items() if key in _DEAL):
        return False
    if first.unit == "money" and first.value_currency != second.value_currency:
        return False
    differing = {
        name
        for name, text in first.identifiers.items()
        if words.fold(second.identifiers.get(name, text)) != words.fold(text)
    }
    if first.kind != "cash" and differing & {"isin", "cusip", "sedol", "wkn"}:
        return False
    return not ("name" in differing and abs(first.price - second.price) > 0.02 * first.price)


def _refuse_repeated(source: str, positions: list[list[StatementLine]]) -> None:
    """Refuse a statement that seems to be pasted in twice, since every lot has an identical twin."""

    def twice(lots: list[StatementLine]) -> bool:
        return min(Counter((lot.amount, lot.account, *lot.tags.items()) for lot in lots).values()) > 1

    if len(positions) > 1 and all(map(twice, positions)):
        first, second = positions[0][:2]
        raise InputError(
            f"{source}, rows {first.row} and {second.row}: {quoted(first.name)} is listed twice with the "
            "same amount, and so is every other position. Remove the copy, or add them up."
        )


def _refuse_stacked(source: str, positions: list[list[StatementLine]]) -> None:
    """Refuse several statements that were read as one: the weights come to 100% as often as assets recur."""
    first = positions[0][0].account
    own = [lots for lots in ([lot for lot in lots if lot.account == first] for lots in positions) if lots]
    net = sum(total_of(lots, "weight") for lots in own)
    net /= 100 if net > _LEAST_STACKED_PERCENT else 1
    times = round(net) if math.isfinite(net) else 0
    if times > 1 and abs(net / times - 1) < 0.02 and sum(len(lots) >= times for lots in own) * 2 > len(own):
        if any(_names_parts(title, own, times) for title in own[0][0].tags):
            return
        raise InputError(
            f"{source}: the weights add up to {net:.0%} and most assets are listed {times} times, so these "
            f"are {times} statements. Keep one, or {how_to_set('date_column', 'NAME')} to tell them apart."
        )


def _names_parts(title: str, positions: list[list[StatementLine]], count: int) -> bool:
    """Return whether the tag `title` sorts the lots into `count` parts of one fund, and not into dates."""
    parts = {lot.tags.get(title, "") for lots in positions for lot in lots}
    if len(parts) != count or words.is_date_label(title) or any(map(_PERIOD.search, (title, *parts))):
        return False
    return all(len({lot.tags.get(title) for lot in lots}) == len(lots) for lots in positions)


def sum_of_lots(lots: list[StatementLine]) -> StatementLine:
    """Return one line with the lots' amounts and values added up, and their tags and accounts joined."""
    line = replace(lots[0], presumed=all(lot.presumed for lot in lots))
    for name in SIZE_FIELDS:
        setattr(line, name, sum(getattr(lot, name) for lot in lots))
    titles = dict.fromkeys(title for lot in lots for title in lot.tags)
    line.tags = {t: ", ".join(dict.fromkeys(lot.tags[t] for lot in lots if t in lot.tags)) for t in titles}
    line.details = {key: term for key, term in line.details.items() if _is_shared(lots, key)}
    if line.amount and all("rate" in lot.details for lot in lots):  # the mean rate pays the same in all
        paid = sum(lot.amount * float(str(lot.details["rate"])) for lot in lots)
        line.details = {**line.details, "rate": paid / line.amount}
    line.unreadable = {name: text for lot in lots for name, text in lot.unreadable.items()}
    line.contradictions = tuple(dict.fromkeys(text for lot in lots for text in lot.contradictions))
    line.unmodelled = next(filter(None, (lot.unmodelled for lot in lots)), "")
    line.account = ", ".join(dict.fromkeys(lot.account for lot in lots if lot.account))
    return line


def _is_shared(lots: list[StatementLine], key: str) -> bool:
    """Return whether a detail of the first lot holds for the sum. Each forward has its own rate and code."""
    return key not in ("rate", "contract") or all(
        lot.details.get(key) == lots[0].details[key] for lot in lots
    )


def _give_unique_keys(lines: list[StatementLine]) -> None:
    """Set `qualified` on lines that share a name: to the ISIN or CUSIP, or the name with details."""
    seen: Counter[str] = Counter()
    for line in lines:
        terms = [str(term) for name, term in line.terms.items() if name not in line.from_name]
        detail = [line.identifiers.get("name", ""), line.currency, *terms]
        details = " ".join(text for text in detail if text and text != line.name)
        code = line.identifiers.get("isin") or line.identifiers.get("cusip")
        key = code if code and code != line.name else f"{line.name} ({details or line.kind})"
        seen[key] += 1
        line.qualified = key if seen[key] == 1 else f"{key} {seen[key]}"
