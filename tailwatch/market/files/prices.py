"""This module reads prices and other dated series from a file, a folder, a glob or a data frame.

It finds every table at a location, names each series, and joins the parts of each asset.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from tailwatch.config.sources import ReadOptions
from tailwatch.errors import InputError
from tailwatch.market.currency_codes import major_unit
from tailwatch.market.files import refusals, vocabulary, words
from tailwatch.market.files.adjustments import EventColumn, EventKind, adjustments_from_events
from tailwatch.market.files.grid import Grid, frame_grid
from tailwatch.market.files.layouts import SeriesPart, split_table
from tailwatch.market.files.price_column import move_together
from tailwatch.market.files.refusals import NoTableError, how_to_set, listed, quoted
from tailwatch.market.files.search import DatedRows, find_tables
from tailwatch.market.files.sources import file_grids, list_files, stem
from tailwatch.market.quotes import Quotes

_YEAR = re.compile(r"(?<!\d)((?:19|20)\d\d)(?:[-_]?(?:[01]\d|[QH][1-4]))?(?!\d)")
_SHEET_WORDS = frozenset(words.folded_words(vocabulary.SHEET_WORDS))


class _FileSeries(NamedTuple):
    """A _FileSeries holds the series that were found in one file, and the notes on that file."""

    found: list[SeriesPart]
    notes: list[str]


def read_prices(location: str | Path, options: ReadOptions = ReadOptions()) -> list[Quotes]:  # noqa: B008
    """Return the prices of each asset in a file, folder or glob, in the order of the files.

    Bad prices are left for the quality checks. Whatever could be read in two ways raises `InputError`.
    """
    return read_locations([location], options, prices=True)


def read_all_prices(locations: Sequence[str | Path], options: ReadOptions) -> list[Quotes]:
    """Return the prices of each asset in several files, folders or globs."""
    return read_locations(locations, options, prices=True)


def read_series(location: str | Path, options: ReadOptions = ReadOptions()) -> list[Quotes]:  # noqa: B008
    """Return each dated series in a file, folder or glob.

    Unlike prices, the values may change sign or jump about. "4.5%" is read as 4.5.
    """
    return read_locations([location], options, prices=False)


def quotes_from_frame(frame: pd.DataFrame, options: ReadOptions = ReadOptions()) -> list[Quotes]:  # noqa: B008
    """Return the prices of each asset in a data frame.

    The frame may be wide or long, or have a field and a ticker over each column.
    """
    grid = replace(frame_grid("the data frame", frame), name=options.asset or "asset")
    return join_series(grid.source, series_in_grid(grid, options, prices=True))


def read_locations(locations: Sequence[str | Path], options: ReadOptions, prices: bool) -> list[Quotes]:
    """Return the series in the given files, folders or globs.

    If `prices` is set, numbers that cannot be prices are refused. An asset's parts are joined only within one
    location, but sheets are named with all the workbooks in view.
    """
    listings = [list_files(location) for location in locations]
    read = {path: _read_file(path, options, prices) for files, _ in listings for path in files}
    read |= _renamed_by_file({path: tables for path, tables in read.items() if _is_sheet_named(tables)})
    quotes = []
    for location, (files, passed_over) in zip(locations, listings, strict=True):
        notes = [f"Not read, in the same folder: {listed(passed_over)}."] if passed_over else []
        notes += [note for path in files for note in read[path].notes]
        parts = [(one, path) for path in files for one in read[path].found]
        quotes += _named_and_joined(str(location), parts, options, notes)
    return quotes


def _named_and_joined(
    location: str, parts: list[tuple[SeriesPart, Path]], options: ReadOptions, notes: list[str]
) -> list[Quotes]:
    """Return one location's series, after naming those that their tables leave unnamed."""
    named = []
    for one, path in parts:
        name = one.quotes.asset
        if one.unnamed:
            name = options.asset or (_without_year(one.quotes, path) if len(parts) > 1 else name)
        named.append(replace(one, quotes=replace(one.quotes, asset=name)))
    quotes = join_series(location, named)
    quotes[0] = replace(quotes[0], notes=(*quotes[0].notes, *notes))
    if options.asset and len(quotes) == 1:
        return [replace(quotes[0], asset=options.asset)]
    if options.asset and options.asset not in (assets := [one.asset for one in quotes]):
        raise InputError(
            f"{location}: the setting `asset` is for a single series, but this holds {listed(assets)}. "
            "Remove the setting."
        )
    return quotes


def series_in_grid(grid: Grid, options: ReadOptions, prices: bool) -> list[SeriesPart]:
    """Return the series of every dated table in a grid. If `prices` is set, returns are refused."""
    with np.errstate(all="ignore"):  # the quality checks report absurd numbers later
        tables = find_tables(grid, options, DatedRows())
        found = [one for table in tables for one in split_table(table, prices)]
    if len(tables) > 1 and len({(one.quotes.asset, one.quotes.currency) for one in found}) < len(found):
        raise InputError(
            f"{grid.source}: several tables stand side by side, and their assets cannot be told apart. "
            "Write each asset's name above its dates."
        )
    return [replace(one, named_for_sheet=one.unnamed and grid.is_sheet) for one in found]


def _read_file(path: Path, options: ReadOptions, prices: bool) -> _FileSeries:
    """Return the series in one file.

    A sheet or archive member that has no table is skipped with a note. Any other fault refuses the file.
    """
    grids = file_grids(path, options)
    tables, failures = [], []
    for grid in grids:
        try:
            tables.append(series_in_grid(grid, options, prices))
        except NoTableError as error:
            failures.append((grid, error))
        except InputError as error:
            if len(grids) > 1 and grid.is_sheet:
                raise InputError(f"{error}\nTo read one sheet only, {how_to_set('sheet', 'NAME')}.") from None
            raise
    if not tables:
        raise failures[0][1] if failures else InputError(f"{path}: the workbook has no visible sheet.")
    found = [one for table in tables for one in table]
    if len(found) == 1 and found[0].named_for_sheet and not options.sheet:
        found = [replace(found[0], quotes=replace(found[0].quotes, asset=stem(path.name)))]
    skipped = [grid.name for grid, _ in failures if grid.height]
    return _FileSeries(
        found, [f"Left out {listed(skipped)} of {path.name}: found no dated numbers."] if skipped else []
    )


def _without_year(quotes: Quotes, path: Path) -> str:
    """Return a series' name without its year, so that AAPL_2020 and AAPL_2021 are one asset.

    The number is dropped only if the rows are of that year, since it may be an exchange's code.
    """
    years = quotes.dates[[0, -1]].astype("M8[Y]").astype(int) + 1970
    found = _YEAR.search(quotes.asset)
    if not found or not (years == int(found[1])).all():
        return quotes.asset
    name = (quotes.asset[: found.start()].rstrip("-_. ") + quotes.asset[found.end() :]).strip("-_. ")
    return name or (path.resolve().parent.name if quotes.asset == stem(path.name) else stem(path.name))


def _is_sheet_named(tables: _FileSeries) -> bool:
    return all(one.named_for_sheet for one in tables.found)


def _renamed_by_file(books: dict[Path, _FileSeries]) -> dict[Path, _FileSeries]:
    """Return the workbooks whose series should take the file's name and not the sheet's, renamed.

    Workbooks that all start with a sheet such as "Price Data" share a template, and hold one asset each.
    """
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
        if len(owners) < 2 or not (generic or any(_are_different_assets(*pair) for pair in pairwise(firsts))):
            continue
        for path in paths:
            (first, *others), notes = books[path]
            if others:
                notes = [
                    *notes,
                    f"Several workbooks have a sheet {quoted(sheet)}, so its asset is named after the file. "
                    f"Left out {listed(one.quotes.asset for one in others)}. "
                    f"To read another, {how_to_set('sheet', 'NAME')}.",
                ]
            renamed[path] = _FileSeries(
                [replace(first, quotes=replace(first.quotes, asset=stem(path.name)))], notes
            )
    return renamed


def _are_different_assets(one: Quotes, other: Quotes) -> bool:
    """Return whether two series differ on their common dates by more than two downloads of one would."""
    _, here, there = np.intersect1d(one.dates, other.dates, return_indices=True)
    return len(here) > 2 and not move_together(one.prices[here], other.prices[there])


def join_series(location: str, parts: list[SeriesPart]) -> list[Quotes]:
    """Join the parts of each asset into one series for each currency, with its adjustments.

    The currency with the earliest price keeps the asset's name, so that later rows cannot change it.
    """
    assets: dict[str, list[SeriesPart]] = {}
    for part in parts:
        assets.setdefault(part.quotes.asset, []).append(part)
    refusals.check_limit(location, len(assets), refusals.MAX_ASSETS, "assets")
    series = []
    for asset, pieces in assets.items():
        stated = [one.quotes for one in pieces if one.quotes.currency]
        units = [str(quotes.currency) for quotes in sorted(stated, key=lambda quotes: quotes.dates[0])]
        by_currency: dict[str, list[SeriesPart]] = {major_unit(unit)[0]: [] for unit in units} or {"": []}
        first = next(iter(by_currency))
        for one in pieces:
            by_currency[major_unit(one.quotes.currency or first)[0]].append(one)
        for code, in_currency in by_currency.items():
            unit = next((unit for unit in units if major_unit(unit)[0] == code), None)
            whole = _concatenated(location, [_in_unit(one, unit) for one in in_currency])
            quotes = _with_adjustments(whole)
            if code != first:
                name = f"{asset} ({code})"
                note = f"{asset} is priced in {first} and in {code}. Its {code} prices are read as {name}."
                quotes = replace(quotes, asset=name, notes=(*quotes.notes, note))
            series.append(quotes)
    return series


def _in_unit(found: SeriesPart, unit: str | None) -> SeriesPart:
    """Return the part with its prices in `unit`, converting between units such as pence and pounds."""
    quotes = found.quotes
    if unit and quotes.currency not in (None, unit):
        quotes = replace(
            quotes,
            prices=quotes.prices * major_unit(unit)[1] / major_unit(str(quotes.currency))[1],
            notes=(
                *quotes.notes,
                f"The prices of {quotes.asset} in {quotes.currency} are converted to {unit}.",
            ),
        )
    return replace(found, quotes=replace(quotes, currency=unit)) if unit else found


def _with_adjustments(found: SeriesPart) -> Quotes:
    """Return the part's prices with the adjustments that its event columns imply, and notes on them."""
    if not (adjustments := adjustments_from_events(found.quotes, list(found.events))):
        return found.quotes
    applied = {"split": "the splits", "cash_flow": "the deposits and withdrawals"}
    notes = dict.fromkeys(
        f"Returns are adjusted for {applied[one.kind]} under {quoted(one.column)}."
        for one in adjustments
        if one.kind in applied
    )
    return replace(found.quotes, adjustments=adjustments, notes=(*found.quotes.notes, *notes))


def _concatenated(location: str, parts: list[SeriesPart]) -> SeriesPart:
    """Return the parts of one asset as one, in date order. Adjusted and raw prices may not be mixed."""
    if len(parts) == 1:
        return parts[0]
    pieces = [part.quotes for part in parts]
    first = pieces[0]
    notes = list(dict.fromkeys(note for piece in pieces for note in piece.notes))
    if len({words.role(piece.price_column) == "adjusted" for piece in pieces}) > 1:
        sources = {piece.price_column: piece.source for piece in pieces}
        raise InputError(
            f"{location}: {first.asset} has adjusted prices in some files only "
            f"({'; '.join(f'{column} in {source}' for column, source in sources.items())}), and joining them "
            f"would invent a jump. Choose one column: {how_to_set('price_column', 'NAME')}."
        )
    dates = np.concatenate([piece.dates for piece in pieces])
    order = np.argsort(dates, kind="stable")
    if shared := sum(len(np.unique(piece.dates)) for piece in pieces) - len(np.unique(dates)):
        notes.append(f"{first.asset} is joined from {len(pieces)} tables, which repeat {shared} date(s).")
    quotes = replace(
        first,
        dates=dates[order],
        prices=np.concatenate([piece.prices for piece in pieces])[order],
        source=location,
        intraday=any(piece.intraday for piece in pieces),
        notes=tuple(notes),
    )
    columns: dict[tuple[EventKind, str], list[EventColumn]] = {}
    for one in (one for part in parts for one in part.events):
        columns.setdefault((one.kind, one.title), []).append(one)
    events = (
        EventColumn(
            *key, np.concatenate([one.dates for one in same]), np.concatenate([one.values for one in same])
        )
        for key, same in columns.items()
    )
    return SeriesPart(quotes, parts[0].unnamed, tuple(events))
