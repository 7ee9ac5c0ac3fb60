"""What a statement gives apart from its positions: balances of cash, and descriptions of the assets."""

import math
import re
from collections.abc import Iterator

import pyarrow as pa

from tailwatch.market.files import numbers, words
from tailwatch.market.files.grid import Grid
from tailwatch.market.files.table import Table
from tailwatch.market.holdings.fields import currency_in, field_of, header_words, said_in
from tailwatch.market.holdings.kinds import kind_of_heading
from tailwatch.market.holdings.statement import Line
from tailwatch.market.holdings.totals import says_total

_BALANCE = re.compile(r"(ending|closing|total) cash( balance)?|cash( balance)?|(ending |closing )?balance")
_TITLED = re.compile(r"total cash|cash balance")


def cash_balances(grid: Grid, tables: list[Table], titles: list[int], decimal: str) -> list[Line]:
    """From the tables that hold no positions, else from a title such as "Total cash: 250"."""
    found = [entry for table in tables for entry in _by_currency(table)]
    if not any(currency for _, currency, _ in found):
        found = [entry for table in tables for entry in _held_as_currency(table)] or found
    found = found or [entry for table in tables for entry in _under_heading(table)]
    for row in titles if not found else ():
        label, *rest = [cell for cell in grid.row(row) if cell]
        if len(rest) == 1 and _TITLED.fullmatch(_plain(label)):
            found.append((row, currency_in(rest[0]), rest[0]))
    # The sum in the base currency stands beside the balance of each.
    found = [entry for entry in found if entry[1]] or found
    amounts = numbers.parse_numbers(pa.array([text for *_, text in found], pa.string()), decimal).values
    return [
        Line(
            currency or "Cash",
            amount,
            "quantity" if currency else "money",
            "cash",
            currency=currency,
            quantity=amount if currency else math.nan,
            value=amount,
            value_currency=currency,
            row=row + 1,
        )
        for (row, currency, _), amount in zip(found, amounts.tolist(), strict=True)
        if not math.isnan(amount)
    ]


def _plain(text: str) -> str:
    return " ".join(header_words(text))


def _by_currency(table: Table) -> Iterator[tuple[int, str, str]]:
    """Row, currency and amount: under a header for the balance, or in a row that is labelled so."""
    labels = [_plain(label) for label in table.labels]
    named = [at for at, label in enumerate(table.labels) if field_of(label).name == "currency"]
    if not named or not {"date", "trade date", "settle date", "date time"}.isdisjoint(labels):
        return  # a ledger has a running balance
    at = named[-1]
    column = next((at for at, label in enumerate(labels) if _BALANCE.fullmatch(label)), None)
    for index, row in zip(table.rows.tolist(), table.grid.rows(table.rows), strict=True):
        summary = any(_plain(cell).startswith(("base currency", "base summary")) for cell in row)
        currency = row[at].upper() if words.is_currency(row[at]) and not summary else ""
        if not (currency or summary):
            continue
        if column is not None:
            yield index, currency, row[column]
        elif any(
            _plain(cell).startswith(("ending", "closing")) and _BALANCE.fullmatch(_plain(cell))
            for cell in row
        ):
            yield index, currency, next(filter(numbers.is_number, row), "")


def _held_as_currency(table: Table) -> Iterator[tuple[int, str, str]]:
    """A table of balances that names each currency as a description, and counts it as a quantity."""
    fields = [field_of(label).name for label in table.labels]
    if "balances" in _plain(table.heading) and "name" in fields and "quantity" in fields:
        for index, row in zip(table.rows.tolist(), table.grid.rows(table.rows), strict=True):
            if words.is_currency(name := row[fields.index("name")]):
                yield index, name.upper(), row[fields.index("quantity")]


def _under_heading(table: Table) -> Iterator[tuple[int, str, str]]:
    fields = [field_of(label).name for label in table.labels]
    if kind_of_heading(table.heading) == "cash" and "value" in fields and "date" not in fields:
        at = fields.index("value")
        for index, row in zip(table.rows.tolist(), table.grid.rows(table.rows), strict=True):
            if not any(map(says_total, row)) and sum(map(bool, row)) > 1:
                yield index, currency_in(table.labels[at]), row[at]


def add_descriptions(lines: list[Line], tables: list[Table]) -> None:
    """The ISINs and names, from a table that describes the instruments and holds no amounts."""
    for table in tables:
        fields = [
            "isin" if said_in(one) == {"security", "id"} else field_of(one).name for one in table.labels
        ]
        if "symbol" not in fields or not {"quantity", "value", "either", "date"}.isdisjoint(fields):
            continue
        rows = {row[fields.index("symbol")]: row for row in table.grid.rows(table.rows)}
        for line in (line for line in lines if line.name in rows):
            given = {name: rows[line.name][fields.index(name)] for name in ("isin", "name") if name in fields}
            more: dict[str, str] = {
                name: text for name, text in given.items() if text and name not in line.identifiers
            }
            line.identifiers = {**line.identifiers, **more}
