"""This module has the Basel Committee's (1996) traffic light, for any confidence level."""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr

from tailwatch.risk.arrays import Flags, Integers

BASEL_WINDOW = 250
ZONES = ("green", "amber", "red")
_ZONE_STARTS = (0.95, 0.9999)


@dataclass(frozen=True, eq=False)
class TrafficLight:
    """A TrafficLight holds the number of VaR breaches, and the Basel zone, of each rolling window.

    Entry i of `counts` and `zones` is for the window that ends on row `i + window - 1`.
    """

    counts: Integers
    zones: Integers  # indices into ZONES
    amber_from: int
    red_from: int
    window: int

    @property
    def latest(self) -> str:
        """Return the name of the last window's zone."""
        return ZONES[int(self.zones[-1])]

    @property
    def worst(self) -> str:
        """Return the name of the worst zone of any window."""
        return ZONES[int(self.zones.max())]

    @property
    def shares(self) -> dict[str, float]:
        """Return the share of the windows that lie in each zone, by the zone's name."""
        return {zone: float(np.mean(self.zones == index)) for index, zone in enumerate(ZONES)}


def traffic_light(breaches: Flags, tail: float, window: int = BASEL_WINDOW) -> TrafficLight | None:
    """Return the Basel zone of each run of `window` outcomes in `breaches`, or None if there are fewer.

    `tail` is 1 - confidence. Amber starts at the count where the binomial distribution function reaches 95%,
    and red at 99.99%. A window without a breach is green at any level.
    """
    if len(breaches) < window:
        return None
    starts = np.maximum(np.searchsorted(bdtr(np.arange(window + 1), window, tail), _ZONE_STARTS), 1)
    total = np.append(0, np.cumsum(breaches))
    counts = total[window:] - total[:-window]
    zones = np.searchsorted(starts, counts, side="right")
    return TrafficLight(counts, zones, int(starts[0]), int(starts[1]), window)
