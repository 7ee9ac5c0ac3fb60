"""Tables that read well as holdings but mean something else: money, lots, or one account at a time."""

import re

import numpy as np
from numpy.typing import NDArray

from tailwatch.errors import InputError
from tailwatch.market.files import numbers, vocabulary, words
from tailwatch.market.files.refusals import listed
from tailwatch.market.files.table import Column, Table

_WHOLE = "Each date must list the whole portfolio"


def refuse_other_units(table: Table, column: Column, others: list[Column]) -> None:
    """For a column of quantities."""
    label = words.tokens(column.label)
    in_money = any(map(words.is_currency, label)) or numbers.has_currency(column.label)
    if in_money or any(map(numbers.has_currency, column.present)):
        raise InputError(
            f"{table.source}: {column.title} holds money, not a count of shares.\n"
            "Give quantities, or weights with `value` in the settings."
        )
    if words.has_word(column.label, vocabulary.SCALE_WORDS):
        raise InputError(f"{table.source}: {column.title} is scaled. Give the full count of shares.")
    for other in others:
        if re.search(r"multiplier|contractsize", "".join(words.tokens(other.label))):
            factors = table.glance(other)
            if (scaled := np.isfinite(factors) & (factors != 1)).any():
                raise InputError(
                    f"{table.quote(other, int(scaled.argmax()))} is not applied. Multiply the quantities by "
                    "it, and remove that column."
                )


def notes_on_coverage(table: Table, others: list[Column], listed_on: NDArray[np.bool_]) -> list[str]:
    """Signs that a date lists only part of the portfolio. `listed_on` is (dates, assets)."""
    notes = []
    if len(listed_on) > 1 and not (listed_on[1:] & listed_on[:-1]).any():
        if words.has_word(table.date_label, vocabulary.LOT_DATE_WORDS):
            raise InputError(
                f"{table.source}: these look like lots, dated by {table.date_label}.\n"
                f"{_WHOLE}: add them up under the date on which they are held."
            )
        notes.append(f"No asset is kept from one date to the next. {_WHOLE}, since only the latest counts.")
    for column in others:
        if not words.has_word(column.label, vocabulary.ACCOUNT_HEADERS) or column.role:
            continue
        accounts = np.array(column.texts())
        if len(names := sorted(set(accounts.tolist()) - {""})) > 1:
            notes.append(f"All rows count as one portfolio, though {column.title} has {listed(names)}.")
            if gone := sorted(set(names) - set(accounts[table.moments.days == table.moments.days.max()])):
                notes.append(f"{_WHOLE}: {listed(gone)} has no row on the last, and so is no longer held.")
    return notes
