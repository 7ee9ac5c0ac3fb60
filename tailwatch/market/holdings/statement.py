"""This module defines what a holdings file says: its statements, and their lines."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Literal, NamedTuple, TypeAlias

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
    # Named as in [instruments]: coupon (a fraction), maturity, expiry, strike, right and underlying.
    # A date that could not be read stays text.
    terms: Mapping[str, Term] = field(default_factory=dict)
    tags: Mapping[str, str] = field(default_factory=dict)  # the other columns, by their headers
    account: str = ""
    row: int = 0  # in the file, from 1
    qualified: str = ""  # a unique name, where different securities share `name`

    @property
    def key(self) -> str:
        """Return a name for the line that is unique in its statement."""
        return self.qualified or self.name


def line_row(day: date | None, line: StatementLine) -> dict[str, object]:
    """Return a statement's line as the row that `tailwatch holdings` prints, by column name."""
    row: dict[str, object] = {"date": day, "asset": line.name}
    row |= {name: None if (cell := getattr(line, name)) == "" else cell for name in _ROW_FIELDS}
    for more in (line.identifiers, line.terms):
        row |= {name: cell for name, cell in more.items() if name not in row}
    return row | {f"tag:{title}": text for title, text in line.tags.items()}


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


class LazyStatement(NamedTuple):
    """A LazyStatement is a statement whose date is known, and whose lines are read only on request."""

    read: Callable[[], Statement]
    cells: Callable[[], list[bytes]]  # the bytes that it is read from, to tell cheaply if it has changed


StatementsByDate: TypeAlias = dict[date | None, LazyStatement]
