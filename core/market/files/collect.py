"""Read every table at a location, and join the parts of each asset."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from tailwatch.config.reading import ReadOptions
from tailwatch.errors import InputError
from tailwatch.market.files import refusals, words
from tailwatch.market.files.grid import Grid
from tailwatch.market.files.layouts import Found, split_table
from tailwatch.market.files.locate import locate_tables
from tailwatch.market.files.refusals import NoTableError, listed, setting
from tailwatch.market.files.sources import file_grids, list_files, stem
from tailwatch.market.quotes import Quotes

_YEAR = re.compile(r"(?<!\d)((?:19|20)\d\d)(?:[-_]?(?:[01]\d|[QH][1-4]))?(?!\d)")


def collect(location: str | Path, options: ReadOptions, prices: bool) -> list[Quotes]:
    files, passed_over = list_files(location)
    notes = [f"Not read, in the same folder: {listed(passed_over)}."] if passed_over else []
    parts: list[tuple[Found, Path]] = []
    for path in files:
        found, left_out = _read_file(path, options, prices)
        parts += [(one, path) for one in found]
        notes += left_out
    assets: dict[str, list[Quotes]] = {}
    for one, path in parts:
        name = one.quotes.asset
        if one.unnamed:
            name = options.asset or (_without_year(one.quotes, path) if len(parts) > 1 else name)
        assets.setdefault(name, []).append(replace(one.quotes, asset=name))
    refusals.check_limit(str(location), len(assets), refusals.MAX_ASSETS, "assets")
    quotes = [_joined(str(location), pieces) for pieces in assets.values()]
    quotes[0] = replace(quotes[0], notes=(*quotes[0].notes, *notes))
    if options.asset and len(quotes) == 1:
        return [replace(quotes[0], asset=options.asset)]
    if options.asset and options.asset not in assets:
        raise InputError(
            f"{location}: asset names a lone series, but this holds {listed(assets)}. Remove the setting."
        )
    return quotes


def split_grid(grid: Grid, options: ReadOptions, prices: bool) -> list[Found]:
    with np.errstate(all="ignore"):  # absurd numbers are the quality checks' to report
        tables = locate_tables(grid, options)
        found = [one for table in tables for one in split_table(table, prices)]
    if len(tables) > 1 and len({one.quotes.asset for one in found}) < len(found):
        raise InputError(f"{grid.source}: tables stand side by side. Write each one's asset above its dates.")
    return found


def _read_file(path: Path, options: ReadOptions, prices: bool) -> tuple[list[Found], list[str]]:
    """A sheet or member with no table is passed over with a note. Any other fault refuses the file."""
    grids = file_grids(path, options)
    tables, failures = [], []
    for grid in grids:
        try:
            tables.append(split_grid(grid, options, prices))
        except NoTableError as error:
            failures.append((grid, error))
        except InputError as error:
            if len(grids) > 1 and ", sheet " in grid.source:
                raise InputError(f"{error}\nTo read one sheet only, {setting('sheet', 'NAME')}.") from None
            raise
    if not tables:
        raise failures[0][1] if failures else InputError(f"{path}: the workbook has no visible sheet.")
    found = [one for table in tables for one in table]
    if len(found) == 1 and found[0].unnamed and ", sheet " in found[0].quotes.source and not options.sheet:
        found = [replace(found[0], quotes=replace(found[0].quotes, asset=stem(path.name)))]
    skipped = [grid.name for grid, _ in failures if grid.height]
    return found, [f"No dated numbers in {listed(skipped)} of {path.name}: left out."] if skipped else []


def _without_year(quotes: Quotes, path: Path) -> str:
    """AAPL_2020 is AAPL if its rows are of 2020; otherwise the number may be an exchange's code."""
    years = quotes.dates[[0, -1]].astype("M8[Y]").astype(int) + 1970
    found = _YEAR.search(quotes.asset)
    if not found or not (years == int(found[1])).all():
        return quotes.asset
    name = (quotes.asset[: found.start()].rstrip("-_. ") + quotes.asset[found.end() :]).strip("-_. ")
    return name or (path.resolve().parent.name if quotes.asset == stem(path.name) else stem(path.name))


def _joined(location: str, pieces: list[Quotes]) -> Quotes:
    if len(pieces) == 1:
        return pieces[0]
    first = pieces[0]
    notes = list(dict.fromkeys(note for piece in pieces for note in piece.notes))
    if len({words.role(piece.price_column) == "adjusted" for piece in pieces}) > 1:
        sources = {piece.price_column: piece.source for piece in pieces}
        raise InputError(
            f"{location}: {first.asset} has adjusted prices in some files only "
            f"({'; '.join(f'{column} in {source}' for column, source in sources.items())}), and joining them "
            f"would invent a jump. Choose one column: {setting('price_column', 'NAME')}."
        )
    dates = np.concatenate([piece.dates for piece in pieces])
    order = np.argsort(dates, kind="stable")
    if shared := sum(len(np.unique(piece.dates)) for piece in pieces) - len(np.unique(dates)):
        notes.append(f"{first.asset} is joined from {len(pieces)} tables, which repeat {shared} date(s).")
    prices = np.concatenate([piece.prices for piece in pieces])[order]
    intraday = any(piece.intraday for piece in pieces)
    return Quotes(first.asset, dates[order], prices, location, first.price_column, intraday, tuple(notes))
