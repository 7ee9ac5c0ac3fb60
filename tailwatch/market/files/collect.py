"""Read every table at a location, and join the parts of each asset."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tailwatch.config.reading import ReadOptions
from tailwatch.errors import InputError
from tailwatch.market.files import shapes, vocabulary, words
from tailwatch.market.files.grid import Grid
from tailwatch.market.files.joining import joined
from tailwatch.market.files.layouts import Found, split_table
from tailwatch.market.files.refusals import NoTableError, listed, setting, shown
from tailwatch.market.files.search import DatedRows, find_tables
from tailwatch.market.files.sources import file_grids, list_files, stem
from tailwatch.market.quotes import Quotes

_YEAR = re.compile(r"(?<!\d)((?:19|20)\d\d)(?:[-_]?(?:[01]\d|[QH][1-4]))?(?!\d)")
_SHEET_WORDS = frozenset(words.folded(vocabulary.SHEET_WORDS))


class _Tables(NamedTuple):
    """Of one file."""

    found: list[Found]
    notes: list[str]


def collect(locations: Sequence[str | Path], options: ReadOptions, prices: bool) -> list[Quotes]:
    """Assets are joined within a location only, but sheets are named with all the workbooks in view."""
    listings = [list_files(location) for location in locations]
    read = {path: _read_file(path, options, prices) for files, _ in listings for path in files}
    read |= _named_for_their_workbooks({path: tables for path, tables in read.items() if _has_sheets(tables)})
    quotes = []
    for location, (files, passed_over) in zip(locations, listings, strict=True):
        notes = [f"Not read, in the same folder: {listed(passed_over)}."] if passed_over else []
        notes += [note for path in files for note in read[path].notes]
        parts = [(one, path) for path in files for one in read[path].found]
        quotes += _assets(str(location), parts, options, notes)
    return quotes


def _assets(
    location: str, parts: list[tuple[Found, Path]], options: ReadOptions, notes: list[str]
) -> list[Quotes]:
    named = []
    for one, path in parts:
        name = one.quotes.asset
        if one.unnamed:
            name = options.asset or (_without_year(one.quotes, path) if len(parts) > 1 else name)
        named.append(replace(one, quotes=replace(one.quotes, asset=name)))
    quotes = joined(location, named)
    quotes[0] = replace(quotes[0], notes=(*quotes[0].notes, *notes))
    if options.asset and len(quotes) == 1:
        return [replace(quotes[0], asset=options.asset)]
    if options.asset and options.asset not in (assets := [one.asset for one in quotes]):
        raise InputError(
            f"{location}: asset names a lone series, but this holds {listed(assets)}. Remove the setting."
        )
    return quotes


def split_grid(grid: Grid, options: ReadOptions, prices: bool) -> list[Found]:
    with np.errstate(all="ignore"):  # absurd numbers are the quality checks' to report
        tables = find_tables(grid, options, DatedRows())
        found = [one for table in tables for one in split_table(table, prices)]
    if len(tables) > 1 and len({(one.quotes.asset, one.quotes.currency) for one in found}) < len(found):
        raise InputError(f"{grid.source}: tables stand side by side. Write each one's asset above its dates.")
    return [replace(one, named_for_sheet=one.unnamed and grid.is_sheet) for one in found]


def _read_file(path: Path, options: ReadOptions, prices: bool) -> _Tables:
    """A sheet or member with no table is passed over with a note. Any other fault refuses the file."""
    grids = file_grids(path, options)
    tables, failures = [], []
    for grid in grids:
        try:
            tables.append(split_grid(grid, options, prices))
        except NoTableError as error:
            failures.append((grid, error))
        except InputError as error:
            if len(grids) > 1 and grid.is_sheet:
                raise InputError(f"{error}\nTo read one sheet only, {setting('sheet', 'NAME')}.") from None
            raise
    if not tables:
        raise failures[0][1] if failures else InputError(f"{path}: the workbook has no visible sheet.")
    found = [one for table in tables for one in table]
    if len(found) == 1 and found[0].named_for_sheet and not options.sheet:
        found = [replace(found[0], quotes=replace(found[0].quotes, asset=stem(path.name)))]
    skipped = [grid.name for grid, _ in failures if grid.height]
    return _Tables(
        found, [f"No dated numbers in {listed(skipped)} of {path.name}: left out."] if skipped else []
    )


def _without_year(quotes: Quotes, path: Path) -> str:
    """AAPL_2020 is AAPL if its rows are of 2020; otherwise the number may be an exchange's code."""
    years = quotes.dates[[0, -1]].astype("M8[Y]").astype(int) + 1970
    found = _YEAR.search(quotes.asset)
    if not found or not (years == int(found[1])).all():
        return quotes.asset
    name = (quotes.asset[: found.start()].rstrip("-_. ") + quotes.asset[found.end() :]).strip("-_. ")
    return name or (path.resolve().parent.name if quotes.asset == stem(path.name) else stem(path.name))


def _has_sheets(tables: _Tables) -> bool:
    return all(one.named_for_sheet for one in tables.found)


def _named_for_their_workbooks(books: dict[Path, _Tables]) -> dict[Path, _Tables]:
    """Workbooks that all start with a sheet such as "Price Data" hold an asset each, and share a template."""
    by_sheet: dict[str, list[Path]] = {}
    for path, tables in books.items():
        by_sheet.setdefault(tables.found[0].quotes.asset, []).append(path)
    renamed = {}
    for sheet, paths in by_sheet.items():
        firsts = [books[path].found[0].quotes for path in paths]
        owners = {
            _without_year(replace(q, asset=stem(p.name)), p) for q, p in zip(firsts, paths, strict=True)
        }
        generic = all(word.rstrip("0123456789") in _SHEET_WORDS for word in words.tokens(sheet))
        if len(owners) < 2 or not (generic or any(_differ(*pair) for pair in pairwise(firsts))):
            continue
        for path in paths:
            (first, *others), notes = books[path]
            if others:
                notes = [
                    *notes,
                    f"Several workbooks have a sheet {shown(sheet)}, so it is named for its file, and "
                    f"{listed(one.quotes.asset for one in others)} left out. "
                    f"To read another, {setting('sheet', 'NAME')}.",
                ]
            renamed[path] = _Tables(
                [replace(first, quotes=replace(first.quotes, asset=stem(path.name)))], notes
            )
    return renamed


def _differ(one: Quotes, other: Quotes) -> bool:
    """By more than two downloads of one asset would."""
    _, here, there = np.intersect1d(one.dates, other.dates, return_indices=True)
    return len(here) > 2 and not shapes.tracks(one.prices[here], other.prices[there])
