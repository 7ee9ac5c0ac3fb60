"""Turns pydantic's reports into messages that name the key and the remedy.

What all sections of the settings have in common.

Values as a settings file spells them.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args, get_origin

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, ValidationInfo, model_validator

from tailwatch.errors import InputError
from tailwatch.wording import some

MAX_PROBLEMS_SHOWN = 5

SectionType = TypeVar("SectionType", bound=BaseModel)


def validate(
    section: type[SectionType], values: Mapping[str, Any], origin: str = "", folder: Path = Path()
) -> SectionType:
    """Build `section` from plain values, or raise an InputError that starts with `origin`."""
    try:
        return section.model_validate(values, context={"folder": folder})
    except ValidationError as error:
        # An unknown key is usually the cause of whatever else is reported, so it comes first.
        found = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        by_key: dict[tuple[str | int, ...], str] = {}
        for problem in found:
            key = tuple(problem["loc"])
            if not any(known[: len(key)] == key for known in by_key):
                by_key[key] = _describe(section, problem)
        lines = list(by_key.values())[:MAX_PROBLEMS_SHOWN]
        raise InputError("\n".join(f"{origin}: {line}" if origin else line for line in lines)) from None


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name that was most likely meant, in any letter case."""
    by_case = {candidate.casefold(): candidate for candidate in known}
    return next((by_case[found] for found in get_close_matches(name.casefold(), by_case, 1, cutoff)), None)


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists the first few."""
    if meant := nearest(name, names := sorted(known)):
        return f"Did you mean {meant}?"
    return f"Known: {some(names, 12)}." if names else "There are none."


def _describe(section: type[BaseModel], problem: Mapping[str, Any]) -> str:
    location = problem["loc"]
    # Pydantic also lists the branches of a union, such as "dict[str,float]", which are not keys.
    parts = [
        f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location if "[" not in str(part)
    ]
    key = "".join(parts).lstrip(".")
    if problem["type"] == "extra_forbidden":
        return f"unknown key {key}. {suggestion(str(location[-1]), _keys_at(section, location[:-1]))}"
    if problem["type"] == "missing":
        return f"{key} is missing. Add it; `tailwatch init` writes an example."
    if problem["type"] == "value_error":
        reason = problem["msg"].removeprefix("Value error, ")
        reason += "" if reason.endswith((".", "?")) else "."
        return f"{key}: {reason}" if key else reason
    if problem["type"] in ("model_type", "dict_type"):
        return f"{key} should be a table of its own, as in [portfolios.main] or [models.default]."
    reason = problem["msg"].removeprefix("Input ")
    return f"{key} {reason[0].lower()}{reason[1:]}."


def _keys_at(section: type[BaseModel], location: Sequence[str | int]) -> list[str]:
    """The keys allowed in the table at `location`."""
    for part in location:
        if isinstance(part, str) and part in section.model_fields:
            section = _inner_section(section.model_fields[part].annotation) or section
    return [field.alias or name for name, field in section.model_fields.items()]


def _inner_section(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_inner_section, get_args(annotation))), None)


BACKSLASHES = (
    "Between double quotes a backslash starts an escape. Write a path with forward slashes, as in "
    "\"C:/data/new.csv\", or between single quotes, as in 'C:\\data\\new.csv'."
)


class SettingsTable(BaseModel):
    """Immutable, and strict about unknown keys so that a typing mistake never passes as a default."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _one_for_several(cls, given: Any) -> Any:
        """Wherever a list is wanted, one value or table needs no brackets."""
        if not isinstance(given, dict):
            return given
        lone = (key for key in _lists(cls) if isinstance(given.get(key), str | int | float | date | dict))
        return given | {key: (given[key],) for key in lone}


@cache
def _lists(section: type[SettingsTable]) -> list[str]:
    return [
        key
        for key, field in section.model_fields.items()
        if any(get_origin(kind) is tuple for kind in (field.annotation, *get_args(field.annotation)[:1]))
    ]


def _beside_settings(path: Path, info: ValidationInfo) -> Path:
    if any(character < " " for character in str(path)):
        raise ValueError(f"{str(path)!r} has a tab, line break or the like in it. {BACKSLASHES}")
    folder = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


# A relative path starts from the settings file, not from wherever the command was typed.
LocalPath = Annotated[Path, AfterValidator(_beside_settings)]


def inline(value: object) -> str:
    """A table's keys must need no quotes. Strings, numbers and lists are spelled as in JSON."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, date):
        return str(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
