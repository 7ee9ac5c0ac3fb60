"""This module checks the settings' tables, and turns pydantic's errors into messages with a remedy."""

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
BACKSLASH_REMEDY = (
    "Between double quotes a backslash starts an escape. Write a path with forward slashes, as in "
    "\"C:/data/new.csv\", or between single quotes, as in 'C:\\data\\new.csv'."
)

TableType = TypeVar("TableType", bound=BaseModel)


class SettingsTable(BaseModel):
    """A SettingsTable is one immutable table of the settings, whose fields are its keys.

    Unknown keys are refused, so that a misspelt key never leaves a default in force.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _wrap_single_values(cls, given: Any) -> Any:
        """Turn a single value or table into a list of one, wherever a key takes a list."""
        if not isinstance(given, dict):
            return given
        lone = (key for key in _list_keys(cls) if isinstance(given.get(key), str | int | float | date | dict))
        return given | {key: (given[key],) for key in lone}


@cache
def _list_keys(table: type[SettingsTable]) -> list[str]:
    """Return the keys of a table that take a list."""
    return [
        key
        for key, field in table.model_fields.items()
        if any(get_origin(kind) is tuple for kind in (field.annotation, *get_args(field.annotation)[:1]))
    ]


def _resolve_path(path: Path, info: ValidationInfo) -> Path:
    """Return a path with `~` expanded, and starting from the settings file's folder if it is relative."""
    if any(character < " " for character in str(path)):
        raise ValueError(f"{str(path)!r} has a tab, line break or the like in it. {BACKSLASH_REMEDY}")
    folder = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


# A relative path starts from the settings file, not from wherever the command was typed.
LocalPath = Annotated[Path, AfterValidator(_resolve_path)]


def validate(
    table: type[TableType], values: Mapping[str, Any], origin: str = "", folder: Path = Path()
) -> TableType:
    """Return an instance of `table` built from plain values, or raise InputError.

    Each line of the error starts with `origin`. Relative paths among the values start from `folder`.
    """
    try:
        return table.model_validate(values, context={"folder": folder})
    except ValidationError as error:
        # An unknown key is usually the cause of whatever else is reported, so it comes first.
        found = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        by_key: dict[tuple[str | int, ...], str] = {}
        for problem in found:
            key = tuple(problem["loc"])
            if not any(known[: len(key)] == key for known in by_key):
                by_key[key] = _describe(table, problem)
        lines = list(by_key.values())[:MAX_PROBLEMS_SHOWN]
        raise InputError("\n".join(f"{origin}: {line}" if origin else line for line in lines)) from None


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """Return the known name that is most like `name`, ignoring case, or None if none is `cutoff` similar."""
    by_case = {candidate.casefold(): candidate for candidate in known}
    return next((by_case[found] for found in get_close_matches(name.casefold(), by_case, 1, cutoff)), None)


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the known name nearest to a misspelt one, or else lists the first few."""
    if meant := nearest(name, names := sorted(known)):
        return f"Did you mean {meant}?"
    return f"Known: {some(names, 12)}." if names else "There are none."


def _describe(table: type[BaseModel], problem: Mapping[str, Any]) -> str:
    """Return one of pydantic's errors in validating `table` as a sentence that names the key."""
    location = problem["loc"]
    # Pydantic also lists the branches of a union, such as "dict[str,float]", which are not keys.
    parts = [
        f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location if "[" not in str(part)
    ]
    key = "".join(parts).lstrip(".")
    if problem["type"] == "extra_forbidden":
        return f"unknown key {key}. {suggestion(str(location[-1]), _keys_at(table, location[:-1]))}"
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


def _keys_at(table: type[BaseModel], location: Sequence[str | int]) -> list[str]:
    """Return the keys allowed in the table that lies at the path `location` within `table`."""
    for part in location:
        if isinstance(part, str) and part in table.model_fields:
            table = _nested_table(table.model_fields[part].annotation) or table
    return [field.alias or name for name, field in table.model_fields.items()]


def _nested_table(annotation: Any) -> type[BaseModel] | None:
    """Return the class of table inside a field's type, such as Model for dict[str, Model], or None."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_nested_table, get_args(annotation))), None)


def inline_toml(value: object) -> str:
    """Return a value as it is written on one line of TOML. The keys of a mapping must need no quotes."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {inline_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, date):
        return str(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
