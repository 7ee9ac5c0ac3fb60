"""This module interprets the rows above a dated table: titles, descriptions and rows of headers."""

import re
from dataclasses import dataclass

from tailwatch.market.currency_codes import currency_code
from tailwatch.market.files import words
from tailwatch.market.files.dates import is_written_date
from tailwatch.market.files.grid import clean_label


@dataclass(frozen=True)
class Header:
    """A Header holds what the rows above a dated table say about its columns."""

    labels: list[str]  # one for each column; all blank if there is no header
    assets: list[str]  # each column's asset, from a second header row; else all blank
    symbol: str = ""  # from a line such as "Ticker, MSFT"


def read_header(rows: list[list[str]], date_at: int, used: list[int], width: int) -> Header:
    """Return the labels, assets and symbol that the `rows` above a dated table give.

    `date_at` is the index of the date column, and `used` lists the other columns that hold any data.
    """
    blank = [""] * width
    rows = [list(map(clean_label, row)) for row in rows if re.search(r"[^-=_:+ ]", "".join(row))]
    full = [row for row in rows if sum(bool(row[at]) for at in used) * 2 > len(used)]
    # With one column of numbers, "# comment, more" would pass for a header.
    full = [row for row in full if not row[0].startswith("#")] or full[-1:]
    full = full or [row for row in rows if words.is_date_label(row[date_at]) and any(row[at] for at in used)]
    if not full:
        return Header(blank, blank, _title_symbol(rows))
    labels = _label_row(full, date_at, used)
    others = [row for row in rows if row is not labels]
    assets = _asset_row(others, labels, date_at, used)
    if not labels[date_at] or words.role(labels[date_at]):
        corner = next((row[date_at] for row in others if words.is_date_label(row[date_at])), "")
        labels = [corner if at == date_at else label for at, label in enumerate(labels)]
    return Header(labels, assets or blank, _title_symbol(others) or _name_over_columns(others, labels, used))


def currencies_above(rows: list[list[str]], width: int) -> list[str | None]:
    """Return each column's currency or None, from a row of codes or a title such as "Currency in GBp"."""
    for row in rows:
        label, *cells = [cell for cell in row if cell] or [""]
        if cells and words.is_currency_label(label):
            codes = [currency_code(cell) for cell in row]
            if len(cells) == 1 and any(codes):
                return [currency_code(cells[0])] * width
            if any(codes):
                return [*codes, *[None] * width][:width]
        elif not cells and (title := re.search(r"(?i)\bcurrency(?: in|:) (\w{3})\W*$", label)):
            return [currency_code(title[1])] * width
    return [None] * width


def _label_row(full: list[list[str]], date_at: int, used: list[int]) -> list[str]:
    """Return the header row that names fields (Open, Close) if there is one, else the row of assets."""
    if len(full) == 1:
        return full[0]

    def score(row: list[str]) -> tuple[bool, ...]:
        cells = [row[at] for at in used]
        roles = [words.role(cell) for cell in cells]
        priced = any(
            r in words.PRICE_ROLES and not words.could_be_ticker(c) for r, c in zip(roles, cells, strict=True)
        )
        distinct = len(set(cells)) == len(cells)
        return (
            priced,
            all(roles) and not distinct,
            distinct,
            words.is_date_label(row[date_at]) and not any(map(is_written_date, cells)),
            words.is_symbol_label(row[date_at]),
            not row[date_at],
        )

    best = max(map(score, full))
    equals = [row for row in full if score(row) == best]
    return equals[-1] if equals[0][date_at] else equals[0]


def _asset_row(rows: list[list[str]], labels: list[str], date_at: int, used: list[int]) -> list[str] | None:
    """Return each column's asset from the row that tells apart columns of one label, or None.

    A merged cell has its text in its first column only, so the text is carried to the right.
    """
    if len({labels[at] for at in used}) == len(used):
        return None
    nearest_first = rows[::-1]
    for row in sorted(nearest_first, key=lambda row: not words.is_symbol_label(row[date_at])):
        spread, last = [], ""
        for at, cell in enumerate(row):
            last = cell if cell and at != date_at else last
            spread.append(last)
        if all(spread[at] for at in used) and len({(spread[at], labels[at]) for at in used}) == len(used):
            return spread
    return None


def _title_symbol(rows: list[list[str]]) -> str:
    """Return the asset that a title line such as "Ticker, MSFT" names, or ""."""
    for row in rows:
        label, *values = [cell for cell in row if cell] or [""]
        if len(set(values)) == 1 and words.is_symbol_label(label):
            return values[0]
    return ""


def _name_over_columns(rows: list[list[str]], labels: list[str], used: list[int]) -> str:
    """Return a name that is written over every column, as pandas does with two header levels, or ""."""
    for row in rows:
        names = {row[at] for at in used}
        name = row[used[0]]
        if len(names) == 1 and not row[0] and not words.is_currency(name) and words.role(labels[used[0]]):
            return name
    return ""
