"""This module writes settings files: from a dict for `Project.create`, and with comments for `init`."""

import re
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.config.model import Model, Simulation
from tailwatch.config.validation import inline_toml
from tailwatch.errors import InputError

_GENERATED_MARK = "# Written by tailwatch.Project.create, which may write it again.\n"
_SOURCES, _NAMED_SOURCES = ("prices", "rates"), ("factors", "curves", "spreads", "volatilities")
_BY_ASSET = ("weights", "quantities", "aliases", "proxies", "currencies")  # a Series here is written inline
MAX_ASSETS_LISTED = 6

_COMMENTS = {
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


def write_settings(settings: Mapping[str, Any], path: Path) -> None:
    """Write a dict of settings to `path` as TOML, with each DataFrame in a Parquet file beside it.

    An existing settings file is replaced only if this function wrote it.
    """
    if path.exists() and not path.read_text(encoding="utf-8").startswith(_GENERATED_MARK):
        raise InputError(f"{path} is there already. Open it with Project(path), or choose another folder.")
    frames: dict[str, pd.DataFrame] = {}
    lines = [f"{_quoted(key)} = {_to_toml(value, (key,), frames)}\n" for key, value in _set_items(settings)]
    path.parent.mkdir(parents=True, exist_ok=True)
    if not path.exists() and (taken := [name for name in frames if (path.parent / name).exists()]):
        raise InputError(f"{path.parent / taken[0]} would be overwritten. Choose another folder.")
    for name, frame in frames.items():
        mixed = dict.fromkeys(frame.columns[frame.dtypes == object], "string")  # noqa: E721
        frame.astype(mixed).to_parquet(path.parent / name)
    path.write_text(_GENERATED_MARK + "".join(lines), encoding="utf-8")


def _to_toml(value: Any, keys: tuple[Any, ...], frames: dict[str, pd.DataFrame]) -> str:
    """Return a value as TOML. `keys` is its path in the settings, with list positions counted from 1.

    A DataFrame is added to `frames` under a new file name, and the TOML refers to that file.
    """
    if isinstance(value, pd.DataFrame | pd.Series) and keys[-1] not in _BY_ASSET:
        stem = re.sub(r"\W+", "_", "_".join(str(key) for key in keys if key != "file")).lower()
        name = f"{stem}_{len(frames)}.parquet" if f"{stem}.parquet" in frames else f"{stem}.parquet"
        frames[name] = value.to_frame(value.name or keys[-1]) if isinstance(value, pd.Series) else value
        return f"{{ file = {_quoted(name)} }}" if _is_source(keys) else _quoted(name)
    if isinstance(value, Mapping | pd.Series):
        pairs = (f"{_quoted(key)} = {_to_toml(one, (*keys, key), frames)}" for key, one in _set_items(value))
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{', '.join(_to_toml(one, (*keys, at), frames) for at, one in enumerate(value, 1))}]"
    if isinstance(value, PurePath):
        return _quoted(Path(value).resolve())
    if isinstance(value, date):
        return (value.date() if isinstance(value, datetime) else value).isoformat()
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str | bool | int | float):
        return _quoted(value) if isinstance(value, str) else repr(value).lower()
    raise InputError(f"{'.'.join(map(str, keys))}: a setting cannot be a {type(value).__name__}.")


def _is_source(keys: tuple[Any, ...]) -> bool:
    """Return whether the setting at the path `keys` takes a table with a `file`, and not a bare file name."""
    if keys[0] in _SOURCES:
        return len(keys) == 1 or isinstance(keys[-1], int)
    return keys[0] in _NAMED_SOURCES and len(keys) == 2


def _set_items(table: Any) -> list[tuple[Any, Any]]:
    """Return a table's (key, value) pairs without those whose value is None, which TOML cannot spell."""
    return [(key, value) for key, value in table.items() if value is not None]


def _quoted(value: object) -> str:
    return inline_toml(str(value))


def settings_text(
    sources: Sequence[Mapping[str, object]],
    assets: Sequence[str],
    weights: Mapping[str, float] | None = None,
    holdings: str = "",
) -> str:
    """Return the text of a commented settings file, with the recommended model's defaults spelled out.

    `sources` are its `[[prices]]` tables. The portfolio is the TOML in `holdings` if that is given, or else
    has `weights`, or else is equally weighted. `assets` supplies the names for its examples.
    """
    prices = "\n\n".join("[[prices]]\n" + "\n".join(map(_assignment, source.items())) for source in sources)
    shown = assets[:MAX_ASSETS_LISTED]
    example = _amounts_table({asset: round(1 / len(shown), 4) for asset in shown})
    held = f"weights = {_amounts_table(weights)}" if weights else f'weights = "equal"\n# weights = {example}'
    held = holdings or f"{held}\nvalue = 1_000_000"
    how = (
        "A file, a folder or a glob. `tailwatch holdings FILE` shows how it is read."
        if holdings
        else "Weights are fractions of value; negative is short. Instead of weights and value you can give\n"
        f'# quantities = {_amounts_table({shown[0]: 100})}, or holdings = "holdings.csv" if positions change.'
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
{_commented_defaults(Model().model_dump())}
# method = "copula"               # the papers' model, in place of factor-copula

# A challenger model, which `tailwatch backtest` ranks against the default.
# [models.historical]

[simulation]
{_commented_defaults(Simulation().model_dump())}
"""


def _commented_defaults(values: Mapping[str, object]) -> str:
    """Return a line of TOML, with its comment, for each of `values` that a new settings file shows."""
    return "\n".join(
        f"{_assignment((key, values[key])):<34}# {note}" for key, note in _COMMENTS.items() if key in values
    )


def _assignment(item: tuple[str, object]) -> str:
    return f"{item[0]} = {inline_toml(item[1])}"


def _amounts_table(amounts: Mapping[str, float]) -> str:
    """Return amounts by asset as an inline TOML table with quoted names."""
    return "{ " + ", ".join(f"{inline_toml(asset)} = {amount}" for asset, amount in amounts.items()) + " }"
