"""This module splits one table of positions by date, and reads the rows of a date only on request."""

from collections.abc import Sequence
from datetime import date

import numpy as np
from numpy.typing import NDArray

from tailwatch.errors import InputError
from tailwatch.market.files.grid import Rows
from tailwatch.market.files.refusals import check_limit, quoted
from tailwatch.market.holdings.cells import ParsedCells, PositionTable
from tailwatch.market.holdings.rows import ParsedLines, read_rows

MAX_ROWS = 200_000
_BATCH_ROWS = 2000  # short statements are parsed together, since each call to Arrow has an overhead
_MAX_STRAY_ROWS = 2


class LineReader:
    """A LineReader reads the lines of one table of positions, one date at a time."""

    def __init__(
        self,
        positions: PositionTable,
        days: NDArray[np.datetime64] | None,
        day: date | None,
        reading: str,
        notes: Sequence[str],
    ) -> None:
        """Split the table by date.

        `days` gives each row's date, with NaT for none. If it is None, all rows are of `day`. `reading` tells
        the user where each field was found, and `notes` go with every date's lines.
        """
        self.positions, self._days = positions, days
        self.by_column, self.reading, self._notes = days is not None, reading, notes
        self._batch: tuple[int, int, ParsedCells] | None = None
        self._undated = ParsedLines()
        self._order: Rows = np.arange(len(positions.table.rows))
        self.spans: dict[date | None, tuple[int, int]] = {day: (0, len(self._order))}
        self._strays: dict[date | None, tuple[int, date, bool]] = {}
        if days is not None:
            self._split_by_date(days)
        longest = max(stop - start for start, stop in self.spans.values())
        check_limit(positions.table.source, longest, MAX_ROWS, "rows in one statement")

    def read(self, day: date | None) -> ParsedLines:
        """Return the lines of one of the dates in `spans`."""
        start, stop = self.spans[day]
        batch = self._batch
        if batch is None or not batch[0] <= start < stop <= batch[1]:
            first = start - start % _BATCH_ROWS if stop - start < _BATCH_ROWS else start
            end = max(stop, min(first + _BATCH_ROWS, len(self._order)))
            batch = self._batch = first, end, self._cells(self._order[first:end])
        found = read_rows(batch[2], start - batch[0], stop - batch[0])
        found.skipped += self._undated.skipped
        found.notes[:0] = self._notes
        if stray := self._strays.get(day):
            found.notes.append(self._stray_note(*stray))
        return found

    def rows_of(self, day: date | None) -> Rows:
        """Return the grid's row indices of one date's rows."""
        return self.positions.table.rows[self._order[slice(*self.spans[day])]]

    def _cells(self, rows: Rows) -> ParsedCells:
        return ParsedCells(self.positions, rows, None if self._days is None else ~np.isnat(self._days[rows]))

    def _split_by_date(self, days: NDArray[np.datetime64]) -> None:
        """Order the rows by date and record each date's span. A position with no date is refused."""
        undated = np.isnat(days)
        rows = np.flatnonzero(~undated)
        starts = np.flatnonzero(np.append(True, days[rows[1:]] != days[rows[:-1]]))  # of runs of one date
        if len(starts) == 1:
            self.spans = {days[rows[0]].item(): (0, len(days))}
            return
        self._order = rows[np.argsort(days[rows], kind="stable")]
        ordered = days[self._order]
        edges = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1]))
        ends = [*edges[1:].tolist(), len(ordered)]
        self.spans = dict(zip(ordered[edges].tolist(), zip(edges.tolist(), ends, strict=True), strict=True))
        if undated.any():
            self._undated = read_rows(self._cells(np.flatnonzero(undated)), 0, int(undated.sum()))
            if self._undated.lines:
                place = self.positions.table.grid.place(self._undated.lines[0].row - 1)
                raise InputError(f"{place}: the date is missing. Add it, or remove the row.")
        if len(starts) <= len(self.spans) * 1.1 + 4:  # the file is in order of date, or nearly
            self._find_strays(days, rows, starts)

    def _find_strays(self, days: NDArray[np.datetime64], rows: Rows, starts: Rows) -> None:
        """Record rows that seem misdated: one or two, next to a statement that lacks just those assets.

        `rows` are the dated rows, and `starts` says where among them each run of one date begins.
        """
        lengths, dates = np.diff(np.append(starts, len(rows))), days[rows[starts]].tolist()
        for run in np.flatnonzero(lengths <= _MAX_STRAY_ROWS).tolist():
            beside = [other for other in (run - 1, run + 1) if 0 <= other < len(starts)]
            inside = len(beside) == 2 and dates[run - 1] == dates[run + 1]
            if not inside and self._size(dates[run]) > lengths[run]:
                beside = [other for other in beside if self._size(dates[other]) >= self._size(dates[run]) - 2]
            own = rows[starts[run] : starts[run] + lengths[run]]
            for home in (dates[other] for other in beside):
                if self._size(home) >= 2 * lengths[run] and self._is_missing_from(home, own):
                    self._strays[home] = self._strays[dates[run]] = int(own[0]), home, inside
                    break

    def _size(self, day: date) -> int:
        return self.spans[day][1] - self.spans[day][0]

    def _names(self, rows: Rows) -> set[str]:
        column = next(iter(self.positions.mapping.identifiers.values()))
        return set(column.cells.take(rows).to_pylist())

    def _is_missing_from(self, day: date, rows: Rows) -> bool:
        return self._names(rows).isdisjoint(self._names(self._order[slice(*self.spans[day])]))

    def _stray_note(self, row: int, home: date, inside: bool) -> str:
        """Return a note on a misdated row next to the rows of `home`, or refuse it if it is `inside` them."""
        assert self._days is not None
        table, name = self.positions.table, quoted(str(self._names(np.array([row])).pop()))
        where = f"{table.grid.place(table.rows[row])}: {name} is dated {self._days[row]}"
        if inside:
            raise InputError(
                f"{where}, amid the rows of {home}, which do not list it. Correct its date; if that is "
                "right, move the row to the others of its date."
            )
        return (
            f"{where}, next to the rows of {home}, which do not list it. Each date must list the whole "
            "portfolio, so if that date is wrong, a position is missing."
        )


def describe_columns(positions: PositionTable, dated: str) -> str:
    """Return a line for the user that says where the date and each field were found."""
    titles = positions.mapping.titles()
    found = (f"{name.replace('_', ' ')} from {quoted(title)}" for name, title in titles.items())
    return ", ".join([f"date {dated}", *found])
