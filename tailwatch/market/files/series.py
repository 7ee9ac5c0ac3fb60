"""This module reads dated series that need not be prices, such as implied volatility or news sentiment."""

from pathlib import Path

from tailwatch.config.reading import ReadOptions
from tailwatch.market.files.collect import read_locations
from tailwatch.market.quotes import Quotes


def read_series(location: str | Path, options: ReadOptions = ReadOptions()) -> list[Quotes]:  # noqa: B008
    """Return each dated series in a file, folder or glob.

    Unlike prices, the values may change sign or jump about. "4.5%" is read as 4.5.
    """
    return read_locations([location], options, prices=False)
