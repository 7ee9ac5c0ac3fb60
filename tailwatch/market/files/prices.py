"""This module reads prices and other dated series from a file, a folder, a glob or a data frame."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from tailwatch.config.reading import ReadOptions
from tailwatch.market.files.collect import join_series, read_locations, series_in_grid
from tailwatch.market.files.frames import frame_grid
from tailwatch.market.quotes import Quotes


def read_prices(location: str | Path, options: ReadOptions = ReadOptions()) -> list[Quotes]:  # noqa: B008
    """Return the prices of each asset in a file, folder or glob, in the order of the files.

    Bad prices are left for the quality checks. Whatever could be read in two ways raises `InputError`.
    """
    return read_locations([location], options, prices=True)


def read_all_prices(locations: Sequence[str | Path], options: ReadOptions) -> list[Quotes]:
    """Return the prices of each asset in several files, folders or globs."""
    return read_locations(locations, options, prices=True)


def quotes_from_frame(frame: pd.DataFrame, options: ReadOptions = ReadOptions()) -> list[Quotes]:  # noqa: B008
    """Return the prices of each asset in a data frame.

    The frame may be wide or long, or have a field and a ticker over each column.
    """
    grid = replace(frame_grid("the data frame", frame), name=options.asset or "asset")
    return join_series(grid.source, series_in_grid(grid, options, prices=True))
