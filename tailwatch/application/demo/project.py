"""This module writes the demo's folder of prices, quarterly statements and settings."""

from importlib import resources
from pathlib import Path

import pandas as pd

from tailwatch.application.demo import market
from tailwatch.application.demo.statements import statements
from tailwatch.errors import InputError


def write_demo(folder: Path, with_settings: bool = True) -> None:
    """Write the demo's files to `folder`, or raise InputError if that would change a file that is there."""
    contents = {folder / name: text.encode() for name, text in _files(with_settings).items()}
    for path, content in contents.items():
        if path.exists() and path.read_bytes() != content:
            raise InputError(f"The demo would overwrite {path}. Give it another folder: tailwatch demo DIR")
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}. Name another folder.") from None


def _files(with_settings: bool) -> dict[str, str]:
    """Return the text of each of the demo's files, by its path within the folder."""
    real = market.real_prices()
    tables = {
        "prices.csv": real,
        "made-up-stocks.csv": market.made_up_stocks(real),
        "treasury.csv": market.treasury_yields(),
        "volatility.csv": market.implied_volatility(real["SP500"]),
    }
    files = {name: table.to_csv(lineterminator="\n") for name, table in tables.items()}
    daily = pd.concat(tables.values(), axis=1, sort=True).ffill().loc[real.index]
    files |= {f"positions/{day:%Y-%m-%d}.csv": text for day, text in statements(daily)}
    for name in ("SOURCES.txt", *(["tailwatch.toml"] if with_settings else [])):
        files[name] = resources.files(__package__).joinpath(name).read_text(encoding="utf-8")
    return files
