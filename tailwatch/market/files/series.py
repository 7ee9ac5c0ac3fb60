"""Read dated series that need not be prices, such as implied volatility or news sentiment."""

from pathlib import Path

from tailwatch.config.reading import ReadOptions
from tailwatch.market.files.collect import collect
from tailwatch.market.quotes import Quotes


def read_series(location: str | Path, options: ReadOptions = ReadOptions()) -> list[Quotes]:  # noqa: B008
    """As `read_prices`, but values may change sign or jump about. "4.5%" is read as 4.5."""
    return collect([location], options, prices=False)
