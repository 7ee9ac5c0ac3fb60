"""This module defines a Level: the horizon and confidence that together name a VaR."""

from typing import NamedTuple

import pandas as pd

from tailwatch.wording import level

USUAL_CONFIDENCE = 0.99


class Level(NamedTuple):
    """A Level is a horizon in trading days and a confidence. It prints as, for example, "10-day 99%"."""

    horizon_days: int
    confidence: float

    def __str__(self) -> str:
        return f"{self.horizon_days}-day {level(self.confidence)}"

    def prominence(self) -> tuple[int, float, float]:
        """Return a sort key that puts first the shortest horizon, at the confidence nearest to 99%."""
        return self.horizon_days, abs(self.confidence - USUAL_CONFIDENCE), self.confidence

    def rows_of(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the rows of `frame` whose `horizon_days` and `confidence` are this level's."""
        return frame[(frame["horizon_days"] == self.horizon_days) & (frame["confidence"] == self.confidence)]
