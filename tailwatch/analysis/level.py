"""A horizon and a confidence level, which together name a VaR."""

from typing import NamedTuple

import pandas as pd

from tailwatch.wording import level

USUAL_CONFIDENCE = 0.99


class Level(NamedTuple):
    horizon_days: int
    confidence: float

    def __str__(self) -> str:
        return f"{self.horizon_days}-day {level(self.confidence)}"

    def prominence(self) -> tuple[int, float, float]:
        """Lowest for the one to lead with: the shortest horizon, at the confidence nearest to the usual."""
        return self.horizon_days, abs(self.confidence - USUAL_CONFIDENCE), self.confidence

    def rows_of(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame[(frame["horizon_days"] == self.horizon_days) & (frame["confidence"] == self.confidence)]
