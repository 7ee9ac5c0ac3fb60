"""Text that remembers what it stands for, so that one table serves the page and the workbook."""

from datetime import date
from typing import Literal, Self

Tone = Literal["good", "unknown", "warn", "bad"]
SIGNS: dict[Tone, str] = {"good": "✓", "unknown": "?", "warn": "!", "bad": "✕"}


class Cell(str):
    """Joining it to other text, or putting it in a pandas column, leaves a plain string."""

    value: float | date | None  # unrounded, for the workbook
    tone: Tone | None
    opens: int | None  # the forecast that a click on it shows

    def __new__(
        cls, text: str, value: float | date | None = None, tone: Tone | None = None, opens: int | None = None
    ) -> Self:
        cell = super().__new__(cls, text)
        cell.value, cell.tone, cell.opens = value, tone, opens
        return cell
