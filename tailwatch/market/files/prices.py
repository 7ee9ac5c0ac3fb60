"""Read prices from a file, a folder, a glob or a data frame."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from tailwatch.config.reading import ReadOptions
from tailwatch.market.files.collect import collect, split_grid
from tailwatch.market.files.frames import frame_grid
from tailwatch.market.files.joining import joined
from tailwatch.market.quotes import Quotes


def read_prices(location: str | Path, options: ReadOptions = ReadOptions()) -> list[Quotes]:  # noqa: B008
    """One `Quotes` an asset, in the order of the files. Nothing is repaired, and doubt is an `InputError`."""
    return collect([location], options, prices=True)


def read_all_prices(locations: Sequence[str | Path], options: ReadOptions) -> list[Quotes]:
    return collect(locations, options, prices=True)


def quotes_from_frame(frame: pd.DataFrame, options: ReadOptions = ReadOptions()) -> list[Quotes]:  # noqa: B008
    """As `read_prices`, for a frame that is wide, long, or has a field and a ticker over each column."""
    grid = replace(frame_grid("the data frame", frame), name=options.asset or "asset")
    return joined(grid.source, split_grid(grid, options, prices=True))
