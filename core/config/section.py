"""What all sections of the settings have in common."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo

BACKSLASHES = (
    "Between double quotes a backslash starts an escape. Write a path with forward slashes, as in "
    "\"C:/data/new.csv\", or between single quotes, as in 'C:\\data\\new.csv'."
)


class Section(BaseModel):
    """Immutable, and strict about unknown keys so that a typing mistake never passes as a default."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def _beside_settings(path: Path, info: ValidationInfo) -> Path:
    if any(character < " " for character in str(path)):
        raise ValueError(f"{str(path)!r} has a tab, line break or the like in it. {BACKSLASHES}")
    folder = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


# A relative path starts from the settings file, not from wherever the command was typed.
LocalPath = Annotated[Path, AfterValidator(_beside_settings)]
