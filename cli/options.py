"""Options that several commands share."""

from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

DEFAULT_SETTINGS = Path("tailwatch.toml")


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def _parse_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date. Write it as 2024-12-31.") from None


def date_option(name: str, description: str) -> Any:
    return typer.Option(name, parser=_parse_date, metavar="YYYY-MM-DD", help=description)


Config = Annotated[Path, typer.Option("--config", "-c", metavar="FILE", help="The settings file.")]
OutputFormat = Annotated[Format, typer.Option("--format", help="csv and json have every column, unrounded.")]
AsOf = Annotated[date | None, date_option("--as-of", "The last day of prices to use; by default the latest.")]
Offline = Annotated[bool, typer.Option("--offline", help="Use stored prices instead of asking providers.")]

Files = Annotated[list[str], typer.Argument(metavar="FILE...", help="Price files, folders or globs.")]


def parse_amounts(text: str | None, option: str) -> dict[str, float] | None:
    """`A=0.6,B=0.4`. A name may itself hold an equals sign, as EURUSD=X does."""
    if text is None or text == "equal":
        return None
    amounts: dict[str, float] = {}
    for part in text.split(","):
        asset, _, amount = (piece.strip() for piece in part.rpartition("="))
        if asset in amounts:
            raise typer.BadParameter(f"{asset} is given twice.", param_hint=option)
        try:
            amounts[asset] = float(amount[:-1]) / 100 if amount.endswith("%") else float(amount)
        except ValueError:
            asset = ""
        if not asset:
            raise typer.BadParameter(f"{part!r} is not NAME=NUMBER. Write A=0.6,B=0.4.", param_hint=option)
    return amounts


def parse_numbers(texts: list[str] | None, option: str) -> list[float] | None:
    """From an option that may be repeated, or hold several values with commas between."""
    try:
        return [float(part) for text in texts for part in text.split(",")] if texts else None
    except ValueError:
        raise typer.BadParameter("give numbers, with commas between them.", param_hint=option) from None
