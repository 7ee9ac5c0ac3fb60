"""Named stress scenarios: the user's own, the library's, and those chosen for each refresh."""

import datetime as dt
import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from tailwatch.config.moves import parse_moves
from tailwatch.config.section import SettingsTable
from tailwatch.errors import InputError

LIBRARY = Path(__file__).with_name("scenario_library.toml")


class Scenario(SettingsTable):
    """One `[scenarios.NAME]` table: a past period, or some moves."""

    model_config = ConfigDict(validate_by_name=True)

    description: str | None = None
    """Shown beside its name."""
    first: dt.date | None = Field(default=None, alias="from")
    """The start of a past period."""
    last: dt.date | None = Field(default=None, alias="to")
    """Its end."""
    moves: dict[str, float | str] | None = None
    """Instead, shocks such as `{ SP500 = "-20%" }`."""
    hold: bool = False
    """True holds everything else still; by default it follows."""
    model: str | None = None
    """The model that says what follows; by default the first that can."""

    @field_validator("moves")
    @classmethod
    def _readable(cls, moves: dict[str, float | str]) -> dict[str, float | str]:
        try:
            parse_moves(moves)
        except InputError as error:
            raise ValueError(str(error)) from None
        return moves

    @model_validator(mode="after")
    def _past_or_hypothetical(self) -> Self:
        if bool(self.moves) == bool(self.first or self.last):
            raise ValueError('give either from and to, or moves such as { SP500 = "-20%" }')
        if not self.moves and not (self.first and self.last and self.first < self.last):
            raise ValueError("a past scenario has two dates, with `from` before `to`")
        if not self.moves and (self.hold or self.model):
            raise ValueError("hold and model have no effect on a past scenario: remove them")
        if self.hold and self.model:
            raise ValueError("model has no effect with hold = true: remove it")
        return self

    @property
    def kind(self) -> str:
        return "hypothetical" if self.moves else "past"

    def __str__(self) -> str:
        what = f"{self.first} to {self.last}"
        if self.moves:
            what = ", ".join(map(str, parse_moves(self.moves))) + ("" if self.hold else "; the rest follows")
        return f"{self.description} ({what})" if self.description else what


class Stress(SettingsTable):
    """The `[stress]` table."""

    scenarios: tuple[str, ...]
    """The scenarios that each refresh runs, or `"all"`."""


@cache
def library() -> Mapping[str, Scenario]:
    tables = tomllib.loads(LIBRARY.read_text(encoding="utf-8"))["scenarios"]
    return {name: Scenario.model_validate(table) for name, table in tables.items()}
