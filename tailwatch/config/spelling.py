"""Values as a settings file spells them."""

import json
from collections.abc import Mapping
from datetime import date


def inline(value: object) -> str:
    """A table's keys must need no quotes. Strings, numbers and lists are spelled as in JSON."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, date):
        return str(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
