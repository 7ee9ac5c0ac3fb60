"""Read prices from a file, a folder, a glob or a data frame."""

import glob
from pathlib import Path

import pandas as pd

from tailwatch.config.reading import ReadOptions
from tailwatch.errors import InputError
from tailwatch.market.quotes import Quotes


def read_prices(location: str | Path, options: ReadOptions = ReadOptions()) -> list[Quotes]:  # noqa: B008
    pattern = str(Path(location) / "*") if Path(location).is_dir() else str(location)
    paths = [Path(name) for name in sorted(glob.glob(pattern))]  # noqa: PTH207
    if not paths:
        raise InputError(f"{location}: no such file.")
    found = []
    for path in paths:
        try:
            parquet = path.suffix == ".parquet"
            frame = pd.read_parquet(path) if parquet else pd.read_csv(path, float_precision="round_trip")
            found += _split(frame, str(path), options.asset or Path(path.name.removesuffix(".gz")).stem)
        except (ValueError, KeyError, OSError) as error:
            raise InputError(f"{path}: cannot be read as prices: {error}") from error
    return found


def quotes_from_frame(frame: pd.DataFrame) -> list[Quotes]:
    return _split(frame, "the data frame", "asset")


def _split(frame: pd.DataFrame, source: str, name: str) -> list[Quotes]:
    if not isinstance(frame.index, pd.DatetimeIndex):
        date = next((c for c in frame if str(c).lower() == "date"), frame.columns[0])
        frame = frame.set_index(pd.DatetimeIndex(frame[date].astype(str).str[:10])).drop(columns=date)
    frame = frame.sort_index(kind="stable")
    named = {str(column).lower(): column for column in frame}
    price = next((named[w] for w in ("adj close", "adj_close", "close", "price") if w in named), None)
    symbol = next((named[w] for w in ("asset", "symbol", "ticker") if w in named), None)
    if price is None:
        series = [(column, frame[column].dropna()) for column in frame]
    elif symbol is None:
        series = [(name, frame[price].dropna())]
    else:
        series = [(asset, rows[price].dropna()) for asset, rows in frame.groupby(symbol)]
    return [
        Quotes(str(a), s.index.tz_localize(None).to_numpy("M8[D]"), s.to_numpy(float), source, str(s.name))
        for a, s in series
    ]
