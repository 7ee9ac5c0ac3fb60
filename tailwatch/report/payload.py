"""The data behind the page's charts, as JSON that is safe inside a script element."""

import base64
import json
import math
from typing import Any

import numpy as np


class Payload:
    """Arrays travel as base64, each distinct one once: most charts of a portfolio share their dates."""

    def __init__(self) -> None:
        self._items: list[Any] = []
        self._arrays: dict[tuple[str, bytes], int] = {}

    def add(self, item: Any) -> int:
        """The number by which the script finds `item`."""
        self._items.append(self._encoded(item))
        return len(self._items) - 1

    def to_json(self) -> str:
        arrays = [[kind, base64.b64encode(data).decode()] for kind, data in self._arrays]
        text = json.dumps({"arrays": arrays, "items": self._items}, separators=(",", ":"), allow_nan=False)
        return text.replace("<", "\\u003c")

    def _encoded(self, item: Any) -> Any:
        if isinstance(item, np.ndarray):
            if item.dtype.kind == "M":
                key = ("days", item.astype("datetime64[D]").astype("<i4").tobytes())
            else:
                key = ("floats", item.astype("<f4").tobytes())
            return {"$array": self._arrays.setdefault(key, len(self._arrays))}
        if isinstance(item, dict):
            return {name: self._encoded(value) for name, value in item.items()}
        if isinstance(item, list | tuple):
            return [self._encoded(value) for value in item]
        if isinstance(item, np.generic):
            item = item.item()
        return None if isinstance(item, float) and not math.isfinite(item) else item
