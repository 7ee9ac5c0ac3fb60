"""This module chooses the column for each field of a holdings table, by its header and its cells."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tailwatch.config.portfolio import HoldingsFile
from tailwatch.errors import InputError
from tailwatch.market.files import numbers, words
from tailwatch.market.files.dates import is_numeric_date
from tailwatch.market.files.grid import as_text, clean_name, is_text
from tailwatch.market.files.refusals import listed, quoted
from tailwatch.market.files.table import FileColumn, FileTable, find_column, find_label
from tailwatch.market.holdings import vocabulary as v
from tailwatch.market.holdings.details import read_32nds
from tailwatch.market.holdings.fields import (
    ACCRUED_RANK,
    FURTHER_FIELDS,
    IDENTIFIERS,
    LEG_FIELDS,
    currency_in,
    field_of,
    further_field_of,
    header_words,
    scale_in,
    word_set,
)
from tailwatch.market.holdings.statement import Unit

NUMERIC_FIELDS = (
    *("quantity", "face", "short_quantity", "weight", "value", "local_value", "price", "notional"),
    *("multiplier", "coupon", "strike", "accrued", "local_accrued", "fx_rate", "duration", "rate"),
    *("buy_amount", "sell_amount"),
)
NO_COLUMN = "none"
NAMING_FIELDS = ("ticker", "isin", "name", "cusip", "sedol", "wkn", "figi")
_TEXT_FIELDS = ("currency", "base_currency", "account", "detail", "maturity", "expiry", "right", "underlying")
_FIELDS = tuple(dict.fromkeys((*NUMERIC_FIELDS, *_TEXT_FIELDS, *FURTHER_FIELDS)))
ISIN = re.compile(r"[A-Z]{2}[A-Z0-9]{9}\d", re.IGNORECASE)
_DAY_IN_DIGITS = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d|1\d{7}00(000)?")  # yyyymmdd, or a Unix time
_TICKER = re.compile(r"[\w^/$-][\w.=&/:*^-]{0,13}( [A-Z]{1,2}( Equity)?)?")


@dataclass(frozen=True, eq=False)
class ColumnMap:
    """A ColumnMap says which column of a holdings table gives each field, identifier and tag."""

    fields: dict[str, FileColumn]
    identifiers: dict[str, FileColumn]  # ticker, isin, name and other codes, in that order
    classes: list[FileColumn]  # columns of asset classes, such as "Security Type"
    others: list[FileColumn]  # the unused columns, the classes, account and further fields: the tags
    unit: Unit | None  # None if no header says what the amounts are

    @cached_property
    def amount_field(self) -> str:
        """Return the name of the field that gives the amount held, or "" if there is none."""
        names = {"quantity": ("quantity", "face"), "weight": ("weight",), "money": ("value", "local_value")}
        return next((name for name in names.get(self.unit or "", ()) if name in self.fields), "")

    @property
    def amount(self) -> FileColumn | None:
        return self.fields.get(self.amount_field)

    @property
    def has_legs(self) -> bool:
        """Return whether there are columns for the currencies and amounts that forwards buy and sell."""
        return all(name in self.fields for name in LEG_FIELDS)

    def titles(self) -> dict[str, str]:
        """Return the title of the column that gives each identifier and field."""
        return {name: column.title for name, column in (self.identifiers | self.fields).items()}


def looks_like_ticker(text: str) -> bool:
    """Return whether a text is shaped like a symbol, such as "BRK.B" or "AAPL US", and not like a name."""
    return _TICKER.fullmatch(text) is not None


def holds_dates(column: FileColumn) -> bool:
    """Return whether a column holds dates, either written out or as numbers such as 20240131."""
    if column.holds_dates:
        return True
    name = field_of(column.label).name
    if name in ("date", "maturity", "expiry") or (name != "quantity" and words.is_date_label(column.label)):
        return sum(map(is_numeric_date, column.sample)) * 2 > len(column.sample)
    return name in ("", "other") and bool(column.sample) and all(map(_DAY_IN_DIGITS.fullmatch, column.sample))


def how_to_choose(name: str, header: str) -> str:
    """Return the phrase that tells a user to name the column of the field `name`."""
    return f'set columns = {{ {name} = "{header}" }} (or pass --column "{name}={header}" to `holdings`)'


def check_chosen_columns(source: str, options: HoldingsFile, tables: Sequence[FileTable]) -> None:
    """Refuse a setting `columns` that names an unknown field, or a column that none of the tables has."""
    known = (*NAMING_FIELDS, "class", *_FIELDS)
    for name, wanted in options.columns.items():
        if name not in known:
            raise InputError(f"{source}: `columns` has no field {quoted(name)}. It has {', '.join(known)}.")
        if tables and wanted != NO_COLUMN and all(_position_of(table, wanted) is None for table in tables):
            labels = listed(dict.fromkeys(label for table in tables for label in table.labels if label), 30)
            raise InputError(
                f"{source}: `columns` sets {name} to {quoted(wanted)}, but the columns are {labels}."
            )


def _position_of(table: FileTable, wanted: str) -> int | None:
    at = find_label(list(table.labels), list(range(1, len(table.labels) + 1)), wanted)
    return None if at is None else at + 1


def _chosen_columns(table: FileTable) -> dict[str, list[FileColumn]]:
    """Return the column that the setting `columns` gives each field, or none if it is dropped or blank."""
    chosen: dict[str, list[FileColumn]] = {}
    for name, wanted in table.options.columns.items() if isinstance(table.options, HoldingsFile) else ():
        if wanted == NO_COLUMN:
            chosen[name] = []
        elif position := _position_of(table, wanted):
            chosen[name] = [column for column in table.columns if column.position == position]
    return chosen


def map_columns(table: FileTable, asset: FileColumn | None = None) -> ColumnMap:
    """Assign a table's columns to fields. If `asset` is given, it names the lines whatever its header."""
    if table.options.asset_column:
        asset = find_column(table.columns, table.options.asset_column) or asset
    chosen = _chosen_columns(table)
    taken = {column for columns in chosen.values() for column in columns}
    asset = None if asset in taken else asset
    free = [column for column in table.columns if column is not asset and column not in taken]
    candidates = _further_candidates(free)
    # These would pass for the fields that their headers also have a word of, as "Buy Currency" does.
    misleading = ("accrued", "local_accrued", "fx_rate", "day_count", "frequency", *LEG_FIELDS)
    claimed = {column for name in misleading for column in candidates[name]}
    claimed |= {column for column in free if _is_swiss_number(column, table)}
    for column in sorted(free, key=lambda column: field_of(column.label).rank):
        if column not in claimed:
            candidates[_field_by_header_and_cells(column)].append(column)
    named = {name: c for name, c in _identifiers(candidates, asset).items() if name not in chosen}
    named |= {name: chosen[name][0] for name in NAMING_FIELDS if chosen.get(name)}
    identifiers = {name: named[name] for name in (*NAMING_FIELDS[:3], *named) if name in named}
    _assign_amounts(candidates, chosen)
    if (candidates["quantity"] or candidates["face"]) and table.options.amounts != "weight":
        candidates["weight"] = [column for column in candidates["weight"] if _holds_weights(column, table)]
    if all(candidates[name] for name in LEG_FIELDS):  # a table of forwards needs no other name or amount
        identifiers = identifiers or {"name": candidates["buy_currency"][0]}
        if not (candidates["quantity"] or candidates["face"]):
            candidates["quantity"] = candidates["buy_amount"][:1]
    unit = _unit_from_headers(table, candidates)
    fields = {name: candidates[name][0] for name in _FIELDS if candidates[name]}
    _assign_currencies(table, fields, candidates["currency"])
    fields = {name: c for name, c in fields.items() if name not in chosen}
    fields |= {name: chosen[name][0] for name in _FIELDS if chosen.get(name)}
    used = {*identifiers.values(), *(c for n, c in fields.items() if n not in ("account", *FURTHER_FIELDS))}
    classes = chosen.get("class", [column for column in candidates["class"] if not _is_margin_type(column)])
    return ColumnMap(fields, identifiers, classes, [c for c in table.columns if c not in used], unit)


def _is_swiss_number(column: FileColumn, table: FileTable) -> bool:
    """Return whether a column headed "Valor" holds Swiss security numbers, and not values."""
    if word_set(column.label) - {"nr", "no", "nummer", "number"} != {"valor"}:
        return False
    others = [label for label in table.labels if "valor" not in word_set(label)]
    swiss = any(field_of(label).name == "value" or v.SWISS & word_set(label) for label in others)
    return swiss and all(re.fullmatch(r"[\d'’]{4,}(\.0)?(e0)?", cell) for cell in column.sample)


def _holds_weights(column: FileColumn, table: FileTable) -> bool:
    """Return whether a column of percentages beside the quantities gives the fund's own weights.

    If its header does not say so, they must add up to about the whole, on one date or on several.
    """
    tokens = word_set(column.label)
    if tokens & {"benchmark", "active", "target"}:
        return False
    if tokens & (v.WEIGHT | v.PERCENT_BASE) or tokens <= v.PERCENT:
        return True
    with suppress(InputError):
        total = np.nansum(numbers.parse_numbers(column.cells, decimal_mark(table, column)).values)
        return bool(total > 80 or abs(total - 1) < 0.05)
    return False


def _further_candidates(columns: list[FileColumn]) -> dict[str, list[FileColumn]]:
    """Return the columns that may give each of the further fields, the best first."""
    candidates: dict[str, list[FileColumn]] = defaultdict(list)
    for column in sorted(columns, key=lambda column: further_field_of(column.label).rank):
        name = further_field_of(column.label).name
        fits = column.is_numeric if name in NUMERIC_FIELDS else name != "settlement" or holds_dates(column)
        if name and fits:
            candidates[name].append(column)
    if not (candidates["buy_currency"] and candidates["sell_currency"]):
        for name in LEG_FIELDS:  # alone, "Purchase Amount" is a cost
            candidates[name] = []
    accrued, local = candidates["accrued"], candidates["local_accrued"]
    based = [c for c in accrued if currency_in(c.label) or v.BASE & word_set(c.label)]
    if based and not local:  # "Accrued" beside "Accrued in EUR" is in each line's own currency
        candidates["accrued"], candidates["local_accrued"] = based, [c for c in accrued if c not in based]
    return candidates


def _field_by_header_and_cells(column: FileColumn) -> str:
    """Return the field that a column holds: the one that its header names, unless its cells disagree."""
    name = field_of(column.label).name
    cells = [clean_name(cell) for cell in column.sample]
    if name in ("maturity", "expiry"):
        return name
    if holds_dates(column):
        return "date"
    if name in ("", "code", "security") and sum(map(bool, map(ISIN.fullmatch, cells))) * 2 > len(cells):
        return "isin"
    if name in (*NUMERIC_FIELDS, "either"):
        if any(map(numbers.is_number, cells)) or (column.is_numeric and name != "price"):
            return name
        if name == "price" and any(map(read_32nds, cells)):
            return name
        if name == "coupon" and cells:
            return "coupon_type"  # words such as "Floating"
        if cells and {cell.lower() for cell in cells} <= {"long", "short"}:
            return "other"  # the side, under a header such as "Position"
        names = {"holding", "holdings", "position", "positions", "valor", "valeur", "titres"}
        if cells and names.intersection(header_words(column.label)):
            return "security"
        return name if cells and name == "quantity" and field_of(column.label).rank == 0 else "other"
    if name in (*IDENTIFIERS, "account") and any(
        re.fullmatch(r"-\d+|-?\d+[.,]\d+(e0)?", cell) for cell in cells
    ):
        return "other"  # these are a wide table's amounts, under a ticker such as CODE
    if name in ("currency", "base_currency") and column.is_numeric:
        in_money = v.VALUE & word_set(column.label) or any(map(numbers.has_currency, cells))
        return "local_value" if in_money else ""
    if not column.label and sum(map(words.is_currency, cells)) * 2 > len(cells):
        return "currency"
    return name


def _identifiers(candidates: dict[str, list[FileColumn]], asset: FileColumn | None) -> dict[str, FileColumn]:
    """Return the columns that identify a line, in this order: ticker, ISIN, name, and other codes."""
    columns = [column for name in IDENTIFIERS if name != "code" for column in candidates[name]]
    if any(len(set(column.sample)) > 1 for column in columns):
        # An identifier that is the same on every line names the fund, not what it holds.
        for name in IDENTIFIERS:
            same = [
                column
                for column in candidates[name]
                if _is_constant(column) and (name != "name" or v.ACCOUNT & word_set(column.label))
            ]
            candidates[name] = [column for column in candidates[name] if column not in same]
            candidates["account"] += [column for column in same if v.ACCOUNT & word_set(column.label)]
    for column in candidates["security"]:
        short = sum(map(looks_like_ticker, column.sample)) * 5 >= len(column.sample) * 3
        candidates["symbol" if short else "name"].append(column)
    symbols = candidates["symbol"] or [c for c in candidates["code"] if _holds_tickers(c)]
    candidates["code"] = [column for column in candidates["code"] if column not in symbols]
    found = {"ticker": asset} if asset else {"ticker": symbols[0]} if symbols else {}
    found |= {name: candidates[name][0] for name in ("isin", "name") if candidates[name]}
    spare = [c for c in symbols if c not in found.values() and header_words(c.label) != ("code",)]
    for column in (*spare, *candidates["code"]):
        known = [word for word in header_words(column.label) if word in v.CODE - {"id", "identifier"}]
        found.setdefault(known[0] if known else column.label.lower(), column)
    return found


def _holds_tickers(column: FileColumn) -> bool:
    tickers = [cell for cell in column.sample if re.fullmatch("[A-Za-z.]{1,5}", cell)]
    return len(tickers) * 2 > len(column.sample)


def _is_constant(column: FileColumn) -> bool:
    cells = as_text(column.cells[:1000]).to_pylist()
    return len(set(column.sample)) == 1 and cells.count(column.sample[0]) > max(1, len(cells) * 0.9)


def _in_money(column: FileColumn) -> bool:
    """Return whether a column's header or most of its cells name a currency.

    One such cell is not enough, since it may be the cash among counts of shares.
    """
    signed = sum(map(numbers.has_currency, column.sample)) * 2 > len(column.sample)
    return signed or bool(currency_in(column.label)) or numbers.has_currency(column.label)


def _assign_amounts(candidates: dict[str, list[FileColumn]], chosen: dict[str, list[FileColumn]]) -> None:
    """Decide in `candidates` which columns are quantities, values and local values. `chosen` overrules."""
    for column in list(candidates["quantity"]):
        if _in_money(column):
            candidates["quantity"].remove(column)
            candidates["value"].append(column)
    valued = [*candidates["value"], *candidates["local_value"]]
    if any(field_of(column.label).rank < ACCRUED_RANK for column in valued):
        for name in ("value", "local_value"):  # "Value incl. accrued" serves only where no other does
            candidates[name] = [c for c in candidates[name] if field_of(c.label).rank < ACCRUED_RANK]
    candidates.update({name: list(columns) for name, columns in chosen.items()})
    counted = candidates["quantity"] or candidates["face"]
    for column in candidates["either"][:1]:
        if _in_money(column) or (counted and not {"volume", "size"} & word_set(column.label)):
            candidates["value"].append(column)
        elif not counted and (candidates["value"] or candidates["local_value"]) and candidates["price"]:
            candidates["quantity"].append(column)
    values = candidates["value"]
    if len(values) > 1 and not candidates["local_value"]:
        # "Value" beside "Value in EUR" is in each line's own currency.
        based = [c for c in values if currency_in(c.label) or v.BASE & word_set(c.label)]
        plain = [c for c in values if c not in based and field_of(c.label).rank < 50]
        if based and plain:
            candidates["value"], candidates["local_value"] = based, plain
    candidates.update(chosen)


def _unit_from_headers(table: FileTable, candidates: dict[str, list[FileColumn]]) -> Unit | None:
    """Return the first unit of quantity, weight and money that has a column, or None.

    The setting `amounts` overrides that order. Two equally good columns that differ are refused.
    """
    given: dict[Unit, list[FileColumn]] = {
        "quantity": candidates["quantity"] or candidates["face"],
        "weight": candidates["weight"],
        "money": candidates["value"] or candidates["local_value"],
    }
    for unit, columns in given.items():
        if not columns or table.options.amounts not in (None, unit):
            continue
        best = [c for c in columns if field_of(c.label).rank == field_of(columns[0].label).rank]
        if any(not as_text(column.cells).equals(as_text(best[0].cells)) for column in best[1:]):
            titles = listed(column.title for column in best)
            name = "value" if unit == "money" else unit
            raise InputError(
                f"{table.source}: each of {titles} could be the {unit}. Rename all but one, or "
                f"{how_to_choose(name, best[0].title)}."
            )
        if unit == "quantity" and scale_in(best[0].label) != 1:
            raise InputError(
                f"{table.source}: {best[0].title} is scaled, as in thousands. Give the full count of shares."
            )
        return unit
    return None


def _assign_currencies(table: FileTable, fields: dict[str, FileColumn], currencies: list[FileColumn]) -> None:
    """Decide in `fields` which currency column goes with the price, and which with the value.

    Columns with no header, or all with the same one, belong to the figure on their left.
    """
    for name, figure in (("currency", "local_value"), ("currency", "price"), ("base_currency", "value")):
        beside = [c for c in currencies if figure in fields and c.position == fields[figure].position + 1]
        if beside and (not beside[0].label or sum(c.label == beside[0].label for c in currencies) > 1):
            fields[name] = beside[0]
    if len(currencies) == 2 and field_of(currencies[0].label).rank < field_of(currencies[1].label).rank:
        fields.setdefault("base_currency", currencies[1])  # "Currency" beside "Market Currency"
    # One header over two cells: the currency, and then the value.
    for column, after in zip(table.columns, table.columns[1:], strict=False):
        coded = column.sample and all(map(words.is_currency, column.sample))
        if coded and field_of(column.label).name in ("value", "local_value") and not after.label:
            fields["currency"] = column
            fields["local_value"] = FileColumn(column.label, after.position, after.cells)


def _is_margin_type(column: FileColumn) -> bool:
    """Return whether a broker's "Type" column only says if shares were bought for cash or on margin."""
    cells = [cell.lower() for cell in column.sample]
    return set(cells) <= {"cash", "margin", "short", "financing"} and (len(cells) > 1 or "margin" in cells)


def decimal_mark(table: FileTable, column: FileColumn) -> str:
    """Return the decimal mark that a column's own cells call for, or else that of its table."""
    if table.options.decimal or not is_text(column.cells):
        return table.options.decimal or "."
    votes = numbers.decimal_votes(pa.array(column.sample, pa.string()))
    if sum(map(bool, votes.values())) == 1:
        return max(votes, key=lambda mark: votes[mark])
    marked = any(np.asarray(pc.match_substring(column.cells, mark)).any() for mark in ".,")
    if not marked:
        return "."
    try:
        return table.decimal_for(column)
    except InputError:
        # Beside a plain 500, 1,200 has a thousands mark: a writer that pads decimals would write 500,000.
        padded = [found[1] for cell in column.sample if (found := re.search(r"([.,])\d\d0\D*$", cell))]
        if padded and any(re.fullmatch(r"\D*[1-9]\d{0,2}\D*", cell) for cell in column.sample):
            return "," if padded[0] == "." else "."
        if any("$" in cell for cell in column.sample):
            return "."
        raise
