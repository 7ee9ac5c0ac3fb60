"""The statements in a file, a folder or a glob. Each is read when it is first asked for."""

import hashlib
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import lru_cache
from pathlib import Path

from tailwatch.config.portfolio import HoldingsFile
from tailwatch.errors import InputError
from tailwatch.market.files.refusals import check_limit, listed, setting
from tailwatch.market.files.sources import list_files, stem
from tailwatch.market.holdings.dating import date_in_name
from tailwatch.market.holdings.index import DateIndex, stamp_of
from tailwatch.market.holdings.lots import added_up
from tailwatch.market.holdings.reader import joined, read_file
from tailwatch.market.holdings.statement import Loaders, Statement

MAX_STATEMENTS = 20_000
# A backfill goes through the files several times, so small ones are kept.
_BYTES_KEPT = 1_000_000


class Statements:
    def __init__(self, source: HoldingsFile, index: Path | None = None) -> None:
        """`index` is a file in which to remember the dates in a folder's files, from run to run."""
        self.source = source
        paths, passed_over = list_files(source.file)
        check_limit(str(source.file), len(paths), MAX_STATEMENTS, "files of holdings")
        self.notes = (f"Passed over {listed(passed_over)}.",) if passed_over else ()
        self._single = paths == [source.file.expanduser()]
        largest = max((stamp_of(path)[0] for path in paths), default=0)
        kept = min(max(_BYTES_KEPT // (largest + 1), 8), 256)
        self._loaders = lru_cache(kept)(self._read)
        self._alone = lru_cache(kept)(self._statement)
        self._files: dict[date | None, list[Path]] = defaultdict(list)
        with DateIndex(None if self._single else index, source) as known:
            for path in paths:
                for day in known.dates(path, lambda path: list(self._loaders(path))):
                    self._files[day].append(path)
        if None in self._files and len(self._files) > 1:
            raise InputError(
                f"{self._files[None][0]}: the file gives no date, though others do. Put its date in its "
                "name, as in positions-2024-06-28.csv."
            )
        check_limit(str(source.file), len(self._files), MAX_STATEMENTS, "statements")
        # An undated statement stands from the beginning of time.
        self.dates = sorted(day or date.min for day in self._files)

    def __iter__(self) -> Iterator[Statement]:
        return map(self.at, self.dates)

    def at(self, since: date) -> Statement:
        """The statement of one of `dates`."""
        statement, place = self._alone(since), bisect_left(self.dates, since)
        with suppress(InputError):  # a fault in the one before is no fault of this one
            if place and (notes := _on_coverage(self._alone(self.dates[place - 1]), statement)):
                return replace(statement, notes=(*statement.notes, *notes))
        return statement

    def on(self, day: date) -> Statement:
        """The one that stands on `day`; the first, if `day` is before them all."""
        return self.at(self.dates[max(bisect_right(self.dates, day) - 1, 0)])

    def digest(self, since: date) -> str:
        """Changes with that statement, and costs far less than reading it."""
        day, digest = None if since == date.min else since, hashlib.blake2b(digest_size=16)
        for path in self._files[day]:
            for piece in (
                self._loaders(path)[day].cells() if self._single else [repr(stamp_of(path)).encode()]
            ):
                digest.update(piece)
        return digest.hexdigest()

    def _read(self, path: Path) -> Loaders:
        loaders = read_file(path, self.source)
        if self.source.date and len(loaders) > 1:
            raise InputError(
                f"{path}: `date` is set, but the file has {len(loaders):,} dates of its own. Remove the "
                f"setting; or if they do not date statements, {setting('date_column', 'none')}."
            )
        day = self.source.date
        if not day and not self._single and list(loaders) == [None]:
            day = date_in_name(stem(path.name), self.source.date_order)
        return {day: next(iter(loaders.values()))} if day else loaders

    def _statement(self, since: date) -> Statement:
        day = None if since == date.min else since
        parts = []
        for path in self._files[day]:
            if day not in (loaders := self._loaders(path)):
                raise InputError(f"{path}: the file changed while it was being read. Run again.")
            parts.append(loaders[day].read())
        whole = joined(parts, day, "Remove the one that no longer holds.")
        if not whole.lines:
            raise InputError(
                f"{whole.source}: found no positions{f' on {day}' if day else ''}. For a portfolio that "
                "holds nothing, list one asset with the amount 0."
            )
        lines, notes = added_up(whole.source, list(whole.lines))
        notes = list(dict.fromkeys([*whole.notes, *notes]))
        return replace(
            whole, lines=lines, notes=tuple(notes), reading=(*dict.fromkeys(whole.reading), *self.notes)
        )


def _on_coverage(before: Statement, statement: Statement) -> list[str]:
    """Signs that a date lists only part of the portfolio."""
    notes, whole = [], "Each date must list the whole portfolio"
    if {line.name for line in before.lines}.isdisjoint(line.name for line in statement.lines):
        notes.append(
            f"No asset is kept from {before.date} to {statement.date}. {whole}, since only the latest counts."
        )
    earlier, accounts = (
        {a for line in one.lines for a in line.account.split(", ") if a} for one in (before, statement)
    )
    if accounts and (gone := sorted(earlier - accounts)):
        notes.append(f"{whole}: {listed(gone)} has no row on {statement.date}, and so is no longer held.")
    return notes
