"""This module gives the statements in a holdings file, folder or glob, reading each on request.

The dates in each file of a folder are cached, so that old statements need not be opened.
"""

import hashlib
import json
import os
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

from tailwatch.config.portfolio import HoldingsFile
from tailwatch.errors import InputError
from tailwatch.market.files.refusals import check_limit, how_to_set, listed
from tailwatch.market.files.sources import file_contents, list_files, stem
from tailwatch.market.files.spreadsheets import NoSuchSheetError
from tailwatch.market.holdings.dating import date_in_name
from tailwatch.market.holdings.nport import read_nport
from tailwatch.market.holdings.reader import merge_statements, read_export
from tailwatch.market.holdings.statement import Statement, StatementsByDate, add_up_lots
from tailwatch.market.holdings.tpt import find_templates, read_tpt

MAX_STATEMENTS = 20_000
# A backfill goes through the files several times, so small ones are cached.
_CACHED_BYTES = 1_000_000


class Statements:
    """Statements are the dated holdings of one portfolio, from a file, a folder or a glob."""

    def __init__(self, source: HoldingsFile, index: Path | None = None) -> None:
        """Find the statements' dates. `index` is a file in which to cache a folder's dates between runs."""
        self.source = source
        paths, passed_over = list_files(source.file, filings=True)
        check_limit(str(source.file), len(paths), MAX_STATEMENTS, "files of holdings")
        self.notes = (f"Passed over {listed(passed_over)}.",) if passed_over else ()
        self._single = paths == [source.file.expanduser()]
        largest = max((file_stamp(path)[0] for path in paths), default=0)
        kept = min(max(_CACHED_BYTES // (largest + 1), 8), 256)
        self._cached_file = lru_cache(kept)(self._read)
        self._cached_statement = lru_cache(kept)(self._statement)
        self._files: dict[date | None, list[Path]] = defaultdict(list)
        with DateIndex(None if self._single else index, source) as known:
            for path in paths:
                for day in known.dates(path, lambda path: list(self._cached_file(path))):
                    self._files[day].append(path)
        if None in self._files and len(self._files) > 1:
            raise InputError(
                f"{self._files[None][0]}: the file gives no date, though others do. Put its date in its "
                "name, as in positions-2024-06-28.csv."
            )
        check_limit(str(source.file), len(self._files), MAX_STATEMENTS, "statements")
        # An undated statement is in force on every date.
        self.dates = sorted(day or date.min for day in self._files)

    def __iter__(self) -> Iterator[Statement]:
        return map(self.at, self.dates)

    def at(self, since: date) -> Statement:
        """Return the statement dated `since`, which must be one of `dates`."""
        statement, place = self._cached_statement(since), bisect_left(self.dates, since)
        with suppress(InputError):  # a fault in the previous statement must not spoil this one
            if place and (notes := _coverage_notes(self._cached_statement(self.dates[place - 1]), statement)):
                return replace(statement, notes=(*statement.notes, *notes))
        return statement

    def on(self, day: date) -> Statement:
        """Return the statement in force on `day`, or the first one if `day` is before them all."""
        return self.at(self.dates[max(bisect_right(self.dates, day) - 1, 0)])

    def digest(self, since: date) -> str:
        """Return a hash that changes when the statement dated `since` does, without reading its lines."""
        day, digest = None if since == date.min else since, hashlib.blake2b(digest_size=16)
        for path in self._files[day]:
            for piece in (
                self._cached_file(path)[day].cells() if self._single else [repr(file_stamp(path)).encode()]
            ):
                digest.update(piece)
        return digest.hexdigest()

    def _read(self, path: Path) -> StatementsByDate:
        """Return one file's statements, dated by the setting `date` or the file's name where that applies."""
        statements = read_file(path, self.source)
        if self.source.date and len(statements) > 1:
            raise InputError(
                f"{path}: `date` is set, but the file has {len(statements):,} dates of its own. Remove the "
                f"setting. If all rows are held on that one date, {how_to_set('date_column', 'none')}."
            )
        day = self.source.date
        if not day and not self._single and list(statements) == [None]:
            day = date_in_name(stem(path.name), self.source.date_order)
        return {day: next(iter(statements.values()))} if day else statements

    def _statement(self, since: date) -> Statement:
        """Read the statement dated `since` from all the files that have it, and add up its lots."""
        day = None if since == date.min else since
        parts = []
        for path in self._files[day]:
            if day not in (statements := self._cached_file(path)):
                raise InputError(f"{path}: the file changed while it was being read. Run again.")
            parts.append(statements[day].read())
        whole = merge_statements(parts, day, "Remove the one that is out of date.")
        if not whole.lines:
            raise InputError(
                f"{whole.source}: found no positions{f' on {day}' if day else ''}. For a portfolio that "
                "holds nothing, list one asset with the amount 0."
            )
        lines, notes = add_up_lots(whole.source, list(whole.lines))
        notes = list(dict.fromkeys([*whole.notes, *notes]))
        return replace(
            whole, lines=lines, notes=tuple(notes), reading=(*dict.fromkeys(whole.reading), *self.notes)
        )


def read_file(path: Path, options: HoldingsFile) -> StatementsByDate:
    """Return a file's statements by date, each to be read on request, with the lots not yet added up."""
    sheet_found = True
    try:
        grids, filings = file_contents(path, options)
    except NoSuchSheetError:  # in a TPT, `sheet` may name a portfolio
        sheet_found = False
        grids, filings = file_contents(path, options.model_copy(update={"sheet": None}))
        if not find_templates(grids):
            raise
    if len(filings) == 1 and not grids:
        return read_nport(filings[0], options)
    if filings:
        raise InputError(f"{path}: a Form N-PORT must be alone in its file. Put each in a file of a folder.")
    if templates := find_templates(grids):
        others = [grid for grid in grids if grid.height and all(grid is not one.grid for one in templates)]
        return read_tpt(templates, others, options, sheet_found and templates[0].grid.row_noun == "row")
    return read_export(path, grids, options)


def _coverage_notes(before: Statement, statement: Statement) -> list[str]:
    """Return notes if a statement shares no asset with the one before, or lacks one of its accounts.

    Either suggests that the date lists only a part of the portfolio.
    """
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


class DateIndex:
    """A DateIndex is a JSON cache of the statement dates in each holdings file, saved on leaving `with`.

    It is only a shortcut: if it is missing, damaged or cannot be written, the files are read.
    """

    def __init__(self, path: Path | None, source: HoldingsFile) -> None:
        self._path = path
        self._known: dict[str, Any] = {}
        self._seen: dict[str, Any] = {}
        if path:
            self._reader = f"{version('tailwatch')} {source.model_dump_json()}"
            with suppress(ValueError, KeyError, TypeError):
                self._known = dict(load_json_cache(path)[self._reader])

    def dates(self, file: Path, read: Callable[[Path], list[date | None]]) -> list[date | None]:
        """Return a file's statement dates from the cache, or from `read` if the file has changed."""
        stamp, days = file_stamp(file), None
        with suppress(ValueError, KeyError, TypeError):
            known, texts = self._known[str(file)]
            days = [text and date.fromisoformat(text) for text in texts] if known == stamp else None
        days = days or read(file)
        self._seen[str(file)] = [stamp, [day and day.isoformat() for day in days]]
        return days

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        seen = self._known | self._seen if failure else self._seen
        if self._path and seen != self._known:
            save_json_cache(self._path, {self._reader: seen})


def file_stamp(file: Path) -> list[int]:
    """Return a file's size, modification time and change time, which together show if it has changed.

    The change time is needed because a copy can keep the modification time.
    """
    try:
        about = file.stat()
    except OSError as error:
        raise InputError(f"{file}: cannot be opened ({error.strerror}).") from None
    return [about.st_size, about.st_mtime_ns, about.st_ctime_ns]


def load_json_cache(path: Path) -> dict[str, Any]:
    """Return the JSON object in a cache file, or {} if the file is missing or damaged."""
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def save_json_cache(path: Path, values: dict[str, Any]) -> None:
    """Replace a cache file with `values` as JSON, ignoring a failure to write.

    The file's own folder is made if need be, but none above it.
    """
    with suppress(OSError):
        path.parent.mkdir(exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}.tmp")
        draft.write_text(json.dumps(values), encoding="utf-8")
        draft.replace(path)
