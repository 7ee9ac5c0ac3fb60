"""Which rows of a holdings file are short, where a column other than the amount says so."""

import numpy as np
from numpy.typing import NDArray

from tailwatch.errors import InputError
from tailwatch.market.files import vocabulary, words
from tailwatch.market.files.table import Column, Table

Amounts = NDArray[np.float64]


def _signs(by_sign: dict[int, str]) -> dict[str, int]:
    return {word: sign for sign, text in by_sign.items() for word in words.folded(text)}


_WORDS, _FLAGS = _signs(vocabulary.SIDE_WORDS), _signs(vocabulary.FLAGS) | {"": 1}
_WORDS_AND_MARKS = _WORDS | _signs(vocabulary.SIDE_MARKS)
_TRADES = set(words.folded(vocabulary.TRADE_WORDS))


def signed(table: Table, columns: list[Column], amounts: Amounts) -> tuple[Amounts, list[str]]:
    """`amounts`, made negative where one of `columns` says that the position is short; and notes."""
    notes = []
    for column in columns:
        if words.has_word(column.label, vocabulary.NOT_SIDE_HEADERS):
            continue
        signs = _signs_in(table, column, amounts)
        if (contrary := (signs > 0) & (amounts < 0)).any():
            raise InputError(
                f"{table.quote(column, int(contrary.argmax()))} has a negative amount. Correct one of them."
            )
        if ((signs < 0) & (amounts > 0)).any():
            amounts = np.where(signs < 0, -np.abs(amounts), amounts)
            notes.append(f"Short positions are those that {column.title} marks.")
    for column in (c for c in columns if c.numeric and c.role == "value"):
        if (contrary := (table.glance(column) < 0) & (amounts > 0)).any():
            raise InputError(
                f"{table.quote(column, int(contrary.argmax()))} is negative, but the amount is not. "
                "Give a short position a minus sign."
            )
    return amounts, notes


def _signs_in(table: Table, column: Column, amounts: Amounts) -> NDArray[np.int64]:
    """1 for long, -1 for short, and 0 where the cell says neither."""
    label = words.tokens(column.label)
    flag = label in (["short"], ["is", "short"], ["short", "flag"], ["short", "sale"])
    headed = words.has_word(column.label, vocabulary.SIDE_HEADERS) or {"long", "short"} <= set(label)
    headed |= label[:2] == ["l", "s"]
    if column.numeric and not (flag or headed):
        return np.zeros(len(amounts), np.int64)
    cells = [words.fold(text) for text in column.texts()]
    if _TRADES.intersection(cells):
        raise InputError(
            f"{table.source}: {column.title} says buy or sell, so these look like trades.\n"
            "List the whole portfolio on each date, with long and short or with signed amounts."
        )
    meaning = _FLAGS if flag else _WORDS_AND_MARKS if headed else _WORDS
    signs = np.array([meaning.get(cell, 0) for cell in cells])
    if (flag or headed) and (unclear := (signs == 0) & (amounts > 0)).any():
        raise InputError(
            f"{table.quote(column, int(unclear.argmax()))} is no side. Write long or short under the "
            'header "side", or give short positions a minus sign and remove the column.'
        )
    return signs
