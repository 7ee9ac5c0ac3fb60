"""This module declares the options that several commands share, and parses their values."""

from collections.abc import Iterable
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


def date_option(name: str, description: str, *synonyms: str) -> Any:
    """Return a Typer option that takes a date as YYYY-MM-DD. `synonyms` are other spellings of its flag."""
    return typer.Option(name, *synonyms, parser=_parse_date, metavar="YYYY-MM-DD", help=description)


Config = Annotated[Path, typer.Option("--config", "-c", metavar="FILE", help="The settings file.")]
OutputFormat = Annotated[Format, typer.Option("--format", help="csv and json have every column, unrounded.")]
AsOf = Annotated[date | None, date_option("--as-of", "The last day of prices to use; by default the latest.")]
Offline = Annotated[bool, typer.Option("--offline", help="Use stored prices instead of asking providers.")]
Portfolio = Annotated[str | None, typer.Option(metavar="NAME", help="The portfolio; by default all.")]
Model = Annotated[str | None, typer.Option(metavar="NAME", help="The model; by default the first.")]
Files = Annotated[list[str], typer.Argument(metavar="FILE...", help="Price files, folders or globs.")]


def parse_pairs(texts: Iterable[str], option: str, form: str) -> dict[str, str]:
    """Return texts of the form NAME=VALUE as a dict. A name may hold an equals sign, as EURUSD=X does.

    A bad text is refused with a message that names the `option` and the expected `form`.
    """
    pairs: dict[str, str] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not name or name in pairs:
            problem = f"{name} is given twice." if name else f"{text!r} is not {form}."
            raise typer.BadParameter(problem, param_hint=option)
        pairs[name] = value
    return pairs


def parse_amounts(text: str | None, option: str) -> dict[str, float] | None:
    """Return a text such as "A=0.6,B=40%" as numbers by name, or None if the option was not given."""
    if text is None:
        return None
    form = "NAME=NUMBER. Write A=0.6,B=0.4"
    pairs = parse_pairs(text.split(","), option, form).items()
    try:
        return {name: float(one[:-1]) / 100 if one.endswith("%") else float(one) for name, one in pairs}
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not {form}.", param_hint=option) from None


def parse_numbers(texts: list[str] | None, option: str) -> list[float] | None:
    """Return the numbers of an option that may be repeated or hold commas, or None if it was not given."""
    try:
        return [float(part) for text in texts for part in text.split(",")] if texts else None
    except ValueError:
        raise typer.BadParameter("give numbers, with commas between them.", param_hint=option) from None
