"""Columns of a holdings file that change what its amounts mean."""

import numpy as np
from numpy.typing import NDArray

from tailwatch.errors import InputError
from tailwatch.market.files import vocabulary, words
from tailwatch.market.files.grid import cell_text
from tailwatch.market.files.refusals import listed
from tailwatch.market.files.table import Column, Table

_SIGNS = {word: sign for sign, text in vocabulary.SIDE_WORDS.items() for word in words.folded(text)}
_TRADES = set(words.folded(vocabulary.TRADE_WORDS))
_SIDE_HEADERS = set(words.folded(vocabulary.SIDE_HEADERS))
_ACCOUNT_HEADERS = set(words.folded(vocabulary.ACCOUNT_HEADERS))


def signed(table: Table, columns: list[Column], amounts: NDArray[np.float64]) -> NDArray[np.float64]:
    """`amounts`, made negative where one of `columns` says that the position is short."""
    for column in columns:
        cells = [words.fold(text) for text in _texts(column)]
        said = set(cells) - {""}
        headed = "".join(words.tokens(column.label)) in _SIDE_HEADERS
        if said & _TRADES and (headed or said <= _TRADES):
            raise InputError(
                f"{table.source}: {column.title} says buy or sell, so these look like trades.\n"
                "List the whole portfolio on each date, with long and short or with signed amounts."
            )
        # One-letter cells could be anything, so they need the header.
        if not said or not (headed or (said <= _SIGNS.keys() and min(map(len, said)) > 1)):
            continue
        signs = np.array([_SIGNS.get(cell, 0) for cell in cells])
        if (unclear := (signs == 0) & (amounts != 0)).any():
            raise InputError(f"{table.quote(column, int(unclear.argmax()))} is no side. Write long or short.")
        if (contrary := (signs > 0) & (amounts < 0)).any():
            raise InputError(
                f"{table.quote(column, int(contrary.argmax()))} has a negative amount. Correct one of them."
            )
        return signs * np.abs(amounts)
    return amounts


def notes_on_accounts(columns: list[Column]) -> list[str]:
    return [
        f"All rows count as one portfolio, though {column.title} has {listed(names)}."
        for column in columns
        if _ACCOUNT_HEADERS & set(words.tokens(column.label)[:1])
        and len(names := sorted(set(_texts(column)) - {""})) > 1
    ]


def _texts(column: Column) -> list[str]:
    return [cell_text(cell).strip() if cell is not None else "" for cell in column.cells.to_pylist()]
