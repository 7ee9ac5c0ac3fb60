"""Cut a grid into its tables, each with its header and the titles above it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow.compute as pc

from tailwatch.market.files.dates import is_written_date
from tailwatch.market.files.grid import Grid, Rows, as_text, clean_label, filled, is_text, take
from tailwatch.market.files.numbers import is_missing, is_number
from tailwatch.market.files.table import Column
from tailwatch.market.holdings.fields import AMOUNTS, IDENTIFIERS, field_of, header_words
from tailwatch.market.holdings.vocabulary import JOINABLE

_FIGURE = r"^[-+($ ]*\d[-\d.,:/ %)']*(e[-+]?\d+%?)?$"


@dataclass(frozen=True, eq=False)
class Block:
    """A header and the rows below it, down to the next header."""

    grid: Grid
    labels: tuple[str, ...]
    header_row: int  # -1 if the header is not among the cells
    rows: Rows  # none is blank
    titles: tuple[int, ...] = ()  # rows between the last table and this one
    section: str = ""  # where each row starts by naming its table
    aside: tuple[int, ...] = ()  # the rows of such a table that are not marked as data

    @cached_property
    def columns(self) -> list[Column]:
        found = []
        for at, (label, cells) in enumerate(zip(self.labels, self.grid.columns, strict=True)):
            body = take(cells, self.rows)
            if not (self.section and at < 2) and filled(body).any():
                found.append(Column(label, at + 1, body))
        return found

    @property
    def width(self) -> int | None:
        """Up to its last header, in a text file."""
        labelled = [at + 1 for at, label in enumerate(self.labels) if label]
        return labelled[-1] if labelled and self.grid.widths is not None else None

    def top(self) -> Rows:
        return np.array([*self.titles, self.header_row] if self.header_row >= 0 else self.titles, np.intp)

    def whole(self) -> Rows:
        return np.concatenate([self.top(), self.rows])

    @property
    def heading(self) -> str:
        """The section, else the last line above the header."""
        return self.section or (row_text(self.grid, self.titles[-1]) if self.titles else "")


def rows_of(grid: Grid, rows: Rows) -> list[list[str]]:
    columns = [as_text(column.take(rows)).to_pylist() for column in grid.columns]
    return [list(row) for row in zip(*columns, strict=True)]


def raw_cells(grid: Grid, rows: Rows) -> list[bytes]:
    buffers = (buffer for column in grid.columns for buffer in column.take(rows).buffers()[1:])
    return [buffer.to_pybytes() for buffer in buffers if buffer]


def texts_of(grid: Grid, rows: Sequence[int]) -> list[tuple[int, str]]:
    cells = rows_of(grid, np.array(rows, np.intp)) if rows else []
    return [(row, " ".join(" ".join(own).split())) for row, own in zip(rows, cells, strict=True)]


def row_text(grid: Grid, row: int) -> str:
    return " ".join(" ".join(grid.row(row)).split())


def find_blocks(grid: Grid, asset_column: str | None) -> list[Block]:
    written = grid.written()
    if grid.header is not None:
        return [Block(grid, _labels(grid.header[0]), -1, written)] if len(grid.header) == 1 else []
    wordy = _without_figures(grid, written)
    after_gap = ~np.isin(wordy - 1, written)
    next_rows = written[np.minimum(np.searchsorted(written, wordy) + 1, len(written) - 1)]
    below = [sum(map(bool, row)) for row in rows_of(grid, next_rows)]
    found = zip(wordy.tolist(), rows_of(grid, wordy), after_gap, below, strict=True)
    headers = {at: row for at, row, gap, cells in found if _is_header(row, gap, cells, asset_column)}
    starts = np.searchsorted(written, list(headers)).tolist()
    blocks, titles = [], written[: starts[0]] if starts else written
    for (at, row), start, stop in zip(headers.items(), starts, [*starts[1:], len(written)], strict=False):
        rows = written[start + 1 : stop]
        block = _with_upper_row(Block(grid, _labels(row), at, rows, tuple(titles.tolist())))
        if (marker := _marker(row)) is not None:
            block, titles = _section(block, marker), rows[:0]
        else:
            end = len(rows) - (_trailing_titles(block) if stop < len(written) else 0)
            block, titles = replace(block, rows=rows[:end]), rows[end:]
        blocks.append(block)
    pages: list[list[Block]] = []
    for block in blocks:
        if pages and not block.titles and block.labels == pages[-1][0].labels:
            pages[-1].append(block)  # the header comes again on each page
        else:
            pages.append([block])
    return [
        replace(
            same[0],
            rows=np.concatenate([block.rows for block in same]),
            aside=tuple(row for block in same for row in block.aside),
        )
        for same in pages
    ]


def _labels(row: list[str]) -> tuple[str, ...]:
    return tuple(map(clean_label, row))


def _with_upper_row(block: Block) -> Block:
    """Long headers wrap onto two rows, as "Market" over "Value"; the first is short, and does not."""
    if block.titles[-1:] != (block.header_row - 1,):
        return block
    upper = _labels(block.grid.row(block.titles[-1]))
    pairs = [(above, label) for above, label in zip(upper, block.labels, strict=True) if above or label]
    known = [
        above for above, label in pairs if above and label and JOINABLE.intersection(header_words(above))
    ]
    if pairs[0][0] or not known or any(re.search(r"\d", above) or not label for above, label in pairs):
        return block
    labels = tuple(f"{above} {label}".strip() for above, label in zip(upper, block.labels, strict=True))
    return replace(block, labels=labels, titles=block.titles[:-1])


def _without_figures(grid: Grid, rows: Rows) -> Rows:
    for column in reversed(grid.columns):
        cells = column if len(rows) == grid.height else column.take(rows)
        rows = rows[
            ~(np.asarray(pc.match_substring_regex(cells, _FIGURE)) if is_text(cells) else filled(cells))
        ]
    return rows


def _is_header(row: list[str], after_gap: bool, below: int, asset_column: str | None) -> bool:
    """`below` is the number of cells in the next row."""
    cells = [cell for cell in row if not is_missing(cell)]
    if _marker(row) is not None and len(cells) > 2:
        return True
    if len(cells) < 2 or sum(map(len, cells)) > 40 * len(cells) or any(map(is_number, cells)):
        return False
    fields = ["symbol" if cell == asset_column else field_of(cell).name for cell in cells]
    known = set(fields) - {""}
    if known.intersection(AMOUNTS) and known.intersection(IDENTIFIERS):
        return len(cells) * 2 >= below and not any(map(is_written_date, cells))
    if len(cells) < max(3, below * 0.8) or any(map(is_written_date, cells)):
        return False
    if after_gap:
        return len(known) > 1 or len(cells) > 3
    return len(known) > 2 and fields.count("") * 2 < len(cells)


def _marker(row: list[str]) -> int | None:
    """Where a statement in sections says whether a row is a header, data or a total."""
    return next((at for at, cell in enumerate(row[:2]) if cell.lower() == "header"), None)


def _section(block: Block, marker: int) -> Block:
    name = block.labels[1 - marker]
    marks, names = (pc.utf8_lower(block.grid.columns[at].take(block.rows)) for at in (marker, 1 - marker))
    own = np.asarray(pc.and_(pc.equal(marks, "data"), pc.equal(names, name.lower())))
    return replace(block, rows=block.rows[own], section=name or "?", aside=tuple(block.rows[~own].tolist()))


def _trailing_titles(block: Block) -> int:
    """How many of the last rows introduce the next table: texts, dates, and figures below those."""
    count = 0
    for behind, row in enumerate(reversed(rows_of(block.grid, block.rows[-15:])), 1):
        cells = [cell for cell in row if cell]
        if len(cells) == 1 or (len(cells) == 2 and _is_remark(cells[1])):
            count = behind
        elif any(row[2:]) or sum(map(bool, block.labels)) < 4:
            break
    return count


def _is_remark(cell: str) -> bool:
    return sum(map(str.isalpha, cell)) > 3 or is_written_date(cell)
