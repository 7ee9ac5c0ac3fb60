"""Historical simulation: whole past days, as they were."""

from typing import Any

from tailwatch.models.method import Method


class Historical(Method):
    name = "historical"
    implied_by = ("historical",)

    @classmethod
    def with_defaults(cls, given: dict[str, Any]) -> dict[str, Any]:
        return {"window": 250} | given
