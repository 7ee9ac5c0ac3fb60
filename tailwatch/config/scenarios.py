"""This module defines named stress scenarios, and parses the moves of a shock.

A move is typed as in SP500=-7%, curve:USD=+100bp, vol:SP500=+10pt or spread:IG=x2.
"""

import datetime as dt
import math
import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Literal, NamedTuple, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from tailwatch.config.validation import SettingsTable
from tailwatch.errors import InputError

LIBRARY = Path(__file__).with_name("scenario_library.toml")
KINDS = ("price", "fx", "curve", "twist", "spread", "vol")
_ADDITIVE_KINDS = ("curve", "twist", "spread")
MAX_RETURN, MAX_SHIFT = 10, 0.25  # the largest simple return, and the largest change in a rate or spread

_DIVISORS = {"%": 100, "bp": 10_000, "bps": 10_000, "pt": 1, "pts": 1, "": 1}


class Move(NamedTuple):
    """A Move is a shock to one `target`, such as "SP500" or "curve:USD".

    In the unit "plain", `size` is a simple return, or a difference for a rate or spread (0.01 is 100bp). In
    "points" it is a number of points to add, and in "times" it multiplies the level.
    """

    target: str
    size: float
    unit: Literal["plain", "points", "times"] = "plain"

    @property
    def kind(self) -> str:
        """Return the target's prefix, such as "curve" in "curve:USD", or "" for a bare name."""
        kind, colon, _ = self.target.partition(":")
        return kind if colon and kind in KINDS else ""

    def __str__(self) -> str:
        if self.unit != "plain":
            return f"{self.target} {f'x{self.size:.6g}' if self.unit == 'times' else f'{self.size:+.6g}pt'}"
        if self.kind in _ADDITIVE_KINDS:
            return f"{self.target} {self.size * 1e4:+.6g}bp"
        return f"{self.target} {self.size * 100:+.6g}%"


def parse_moves(given: Mapping[str, float | str]) -> tuple[Move, ...]:
    """Return the moves of a shock, sorted by target, from sizes such as -0.07, "-7%", "+100bp" or "x2"."""
    if not given:
        raise InputError("Give one move or more, such as SP500=-7% or curve:USD=+100bp.")
    return tuple(_check_move(_parse_move(name, given[name]), str(given[name])) for name in sorted(given))


def _parse_move(target: str, given: float | str) -> Move:
    text = str(given).lower().replace(" ", "").replace("−", "-")
    try:
        if text.startswith("x") or text.endswith("x"):
            return Move(target, float(text.strip("x")), "times")
        suffix = next(suffix for suffix in _DIVISORS if text.endswith(suffix))
        number = float(text.removesuffix(suffix))
    except ValueError:
        raise InputError(f"{target}={given} is not a move. Write -7%, -0.07, +100bp, +10pt or x2.") from None
    return Move(target, number / _DIVISORS[suffix], "points" if suffix.startswith("pt") else "plain")


def _check_move(move: Move, text: str) -> Move:
    """Return a move if its size and unit suit its target, or else raise an InputError that quotes `text`."""
    problem = None
    if not math.isfinite(move.size):
        problem = "the move must be a finite number"
    elif move.unit == "times":
        if not 0 < move.size <= 1 + MAX_RETURN or move.kind == "twist":
            problem = "x2 doubles a level and x0.5 halves it; a twist is in basis points"
    elif move.kind in _ADDITIVE_KINDS:
        if move.unit == "points" or abs(move.size) > MAX_SHIFT:
            problem = "rates and spreads move by differences: write +100bp, +1% or 0.01, or a factor as x1.5"
    elif move.unit == "plain" and not -1 < move.size < MAX_RETURN:
        problem = "give a simple return above -1 and below 10, such as -0.07 or -7%, or points such as +15pt"
    if problem:
        raise InputError(f"{move.target}={text}: {problem}.")
    return move


class Scenario(SettingsTable):
    """A Scenario is one `[scenarios.NAME]` table: a stress test by a past period or hypothetical moves."""

    model_config = ConfigDict(validate_by_name=True)

    description: str | None = None
    """The text that is shown beside the scenario's name."""
    first: dt.date | None = Field(default=None, alias="from")
    """The day from whose close a past period starts."""
    last: dt.date | None = Field(default=None, alias="to")
    """The day at whose close the past period ends."""
    moves: dict[str, float | str] | None = None
    """Hypothetical shocks instead of a past period, such as `{ SP500 = "-20%" }`."""
    hold: bool = False
    """Whether the risk factors that are not in `moves` stay still. By default they follow the shocks."""
    model: str | None = None
    """The model that says how the other risk factors follow; by default the first that can."""

    @field_validator("moves")
    @classmethod
    def _check_moves(cls, moves: dict[str, float | str]) -> dict[str, float | str]:
        parse_moves(moves)  # its InputError is a ValueError, which pydantic reports under this key
        return moves

    @model_validator(mode="after")
    def _check_past_or_hypothetical(self) -> Self:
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
    """A Stress is the `[stress]` table, which chooses the scenarios that each refresh runs."""

    scenarios: tuple[str, ...]
    """The names of the scenarios that each refresh runs, or `"all"`."""


@cache
def library() -> Mapping[str, Scenario]:
    """Return the scenarios that ship with Tailwatch, by name."""
    tables = tomllib.loads(LIBRARY.read_text(encoding="utf-8"))["scenarios"]
    return {name: Scenario.model_validate(table) for name, table in tables.items()}
