"""What all sections of the settings have in common."""

from datetime import date
from functools import cache
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo, model_validator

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
