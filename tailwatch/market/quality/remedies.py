"""This module writes settings for the user to paste, each a whole TOML table to append to their file."""

import datetime as dt

from tailwatch.config.validation import inline_toml


def _entry(table: str, asset: str, *lines: str) -> str:
    return "\n".join(
        f"  {line}" for line in (f"[[quality.{table}]]", f"asset = {inline_toml(asset)}", *lines)
    )


def accept(asset: str, kind: str, date: dt.date | None = None) -> str:
    """Return the setting that accepts an asset's finding of this kind on `date`, or all of that kind."""
    return _entry("accept", asset, f'kind = "{kind}"', *([f"date = {date}"] if date else []))


def exclude(asset: str, date: dt.date) -> str:
    """Return the setting that leaves out an asset's price on `date`."""
    return _entry("exclude", asset, f"date = {date}")


def exclude_or_accept(noun: str, asset: str, kind: str, date: dt.date) -> str:
    """Return both remedies for a doubtful "price" or "value", as `noun` calls it: exclude it or accept it."""
    return f"If the {noun} is wrong:\n{exclude(asset, date)}\nIf it is real:\n{accept(asset, kind, date)}"


def split(asset: str, date: dt.date, ratio: float) -> str:
    """Return the setting that declares a split on `date`, of `ratio` new shares for each old one."""
    return _entry("splits", asset, f"date = {date}", f"ratio = {ratio:.8g}")


def delisted(asset: str, date: dt.date) -> str:
    """Return the setting that declares an asset delisted from `date`."""
    return _entry("delisted", asset, f"date = {date}")


def proxy(asset: str) -> str:
    """Return the setting that gives an asset a proxy, with NAME for the user to replace."""
    return f'  [proxies]\n  {inline_toml(asset)} = "NAME"'
