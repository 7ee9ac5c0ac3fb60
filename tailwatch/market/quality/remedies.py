"""Settings for the user to paste. Each is a whole TOML table, valid at the end of the settings file."""

import datetime as dt

from tailwatch.config.validation import inline


def _entry(table: str, asset: str, *lines: str) -> str:
    return "\n".join(f"  {line}" for line in (f"[[quality.{table}]]", f"asset = {inline(asset)}", *lines))


def accept(asset: str, kind: str, date: dt.date | None = None) -> str:
    return _entry("accept", asset, f'kind = "{kind}"', *([f"date = {date}"] if date else []))


def exclude(asset: str, date: dt.date) -> str:
    return _entry("exclude", asset, f"date = {date}")


def split(asset: str, date: dt.date, ratio: float) -> str:
    return _entry("splits", asset, f"date = {date}", f"ratio = {ratio:.8g}")


def delisted(asset: str, date: dt.date) -> str:
    return _entry("delisted", asset, f"date = {date}")


def proxy(asset: str) -> str:
    return f'  [proxies]\n  {inline(asset)} = "NAME"'
