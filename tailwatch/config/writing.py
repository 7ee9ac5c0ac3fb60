"""Writes settings that Python holds as a settings file, with each DataFrame in a file beside it.

The commented settings file that `tailwatch init` writes.
"""

import re
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.config.model import Model, Simulation
from tailwatch.config.validation import inline
from tailwatch.errors import InputError

_MARK = "# Written by tailwatch.Project.create, which may write it again.\n"
_SOURCES, _NAMED_SOURCES = ("prices", "rates"), ("factors", "curves", "spreads", "volatilities")
_AMOUNTS = ("weights", "quantities", "aliases", "proxies", "currencies")


def write_settings(settings: Mapping[str, Any], path: Path) -> None:
    if path.exists() and not path.read_text(encoding="utf-8").startswith(_MARK):
        raise InputError(f"{path} is there already. Open it with Project(path), or choose another folder.")
    frames: dict[str, pd.DataFrame] = {}
    lines = [f"{_text(key)} = {_toml(value, (key,), frames)}\n" for key, value in _given(settings)]
    path.parent.mkdir(parents=True, exist_ok=True)
    if not path.exists() and (taken := [name for name in frames if (path.parent / name).exists()]):
        raise InputError(f"{path.parent / taken[0]} would be overwritten. Choose another folder.")
    for name, frame in frames.items():
        mixed = dict.fromkeys(frame.columns[frame.dtypes == object], "string")  # noqa: E721
        frame.astype(mixed).to_parquet(path.parent / name)
    path.write_text(_MARK + "".join(lines), encoding="utf-8")


def _toml(value: Any, keys: tuple[Any, ...], frames: dict[str, pd.DataFrame]) -> str:
    if isinstance(value, pd.DataFrame | pd.Series) and keys[-1] not in _AMOUNTS:
        stem = re.sub(r"\W+", "_", "_".join(str(key) for key in keys if key != "file")).lower()
        name = f"{stem}{f'_{len(frames)}' * (f'{stem}.parquet' in frames)}.parquet"
        frames[name] = value.to_frame(value.name or keys[-1]) if isinstance(value, pd.Series) else value
        return f"{{ file = {_text(name)} }}" if _is_source(keys) else _text(name)
    if isinstance(value, Mapping | pd.Series):
        pairs = (f"{_text(key)} = {_toml(one, (*keys, key), frames)}" for key, one in _given(value))
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{', '.join(_toml(one, (*keys, number), frames) for number, one in enumerate(value, 1))}]"
    if isinstance(value, PurePath):
        return _text(Path(value).resolve())
    if isinstance(value, date):
        return (value.date() if isinstance(value, datetime) else value).isoformat()
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str | bool | int | float):
        return _text(value) if isinstance(value, str) else repr(value).lower()
    raise InputError(f"{'.'.join(map(str, keys))}: a {type(value).__name__} cannot stand in the settings.")


def _is_source(keys: tuple[Any, ...]) -> bool:
    """Where a table with a `file` is wanted, and not only a file's name."""
    if keys[0] in _SOURCES:
        return len(keys) == 1 or isinstance(keys[-1], int)
    return keys[0] in _NAMED_SOURCES and len(keys) == 2


def _given(table: Any) -> list[tuple[Any, Any]]:
    return [(key, value) for key, value in table.items() if value is not None]


def _text(value: object) -> str:
    return inline(str(value))


MAX_ASSETS_LISTED = 6

_CHOICES = {
    "window": 'returns; or "3y" for three years',
    "drift": "zero (no expected gain) | sample",
    "volatility": "gjr | garch | egarch",
    "innovations": "skew-t | t | normal",
    "tails": "gpd | parametric | empirical",
    "paths": "more paths, less Monte Carlo error",
    "horizons": "trading days",
    "confidence": "levels of VaR and ES",
    "seed": "the same seed gives the same figures",
}


def settings_text(
    sources: Sequence[Mapping[str, object]],
    assets: Sequence[str],
    weights: Mapping[str, float] | None = None,
    holdings: str = "",
) -> str:
    """Settings for these `[[prices]]` tables, with the recommended model spelled out.

    `holdings` is the text of a portfolio that is read from a file.
    """
    prices = "\n\n".join("[[prices]]\n" + "\n".join(map(_line, source.items())) for source in sources)
    shown = assets[:MAX_ASSETS_LISTED]
    example = _table({asset: round(1 / len(shown), 4) for asset in shown})
    held = f"weights = {_table(weights)}" if weights else f'weights = "equal"\n# weights = {example}'
    held = holdings or f"{held}\nvalue = 1_000_000"
    how = (
        "A file, a folder or a glob. `tailwatch holdings FILE` shows how it is read."
        if holdings
        else "Weights are fractions of value; negative is short. Instead of weights and value you can give\n"
        f'# quantities = {_table({shown[0]: 100})}, or holdings = "holdings.csv" if positions change.'
    )
    return f"""\
# Tailwatch settings. Relative paths start from this file.
warehouse = "results"

# A file, a folder or a glob; or provider = "yahoo" with symbols = ["SPY", "GLD"].
{prices}

# {how}
[portfolios.main]
{held}

[models.default]
{_defaults(Model().model_dump())}
# method = "copula"               # the papers' model, in place of factor-copula

# A challenger model, which `tailwatch backtest` ranks against the default.
# [models.historical]

[simulation]
{_defaults(Simulation().model_dump())}
"""


def _defaults(values: Mapping[str, object]) -> str:
    return "\n".join(
        f"{_line((key, values[key])):<34}# {note}" for key, note in _CHOICES.items() if key in values
    )


def _line(item: tuple[str, object]) -> str:
    return f"{item[0]} = {inline(item[1])}"


def _table(amounts: Mapping[str, float]) -> str:
    return "{ " + ", ".join(f"{inline(asset)} = {amount}" for asset, amount in amounts.items()) + " }"
