"""This module defines a Level, which names a VaR, and the terms that every comparison of two VaRs shares."""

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


# A change beyond this many Monte Carlo standard errors is more than simulation noise.
NOISE_MULTIPLE = 1.96

# The columns of `var_changes` that add up to the change, with their labels.
CAUSES = {
    "positions": "Positions",
    "volatility": "Volatility",
    "tails": "Tails",
    "dependence": "Dependence",
    "mean": "Mean",
    "restatement": "Restatement",
    "monte_carlo": "Noise",
}
COPULA_MEASURES = {
    "mean_correlation": "Mean correlation",
    "tail_dependence": "Tail dependence",
    "copula_nu": "Copula degrees of freedom",
}


def causes_shown(restated: bool) -> dict[str, str]:
    """Return the label of each cause of a change in VaR, by column, with restatement only if `restated`."""
    return {cause: label for cause, label in CAUSES.items() if restated or cause != "restatement"}
