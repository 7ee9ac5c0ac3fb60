"""This module defines what is simulated: each asset's recursion, and the joint law of their residuals."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from tailwatch.errors import InputError
from tailwatch.risk.arrays import Flags, Matrix, Vector
from tailwatch.risk.copulas.copula import Copula
from tailwatch.risk.marginals.marginal import GarchDynamics

if TYPE_CHECKING:
    from tailwatch.risk.marginals.distributions import ResidualDistribution

LOG_VARIANCE_RANGE = (-60.0, 20.0)  # keeps an explosive EGARCH finite


@dataclass(frozen=True, eq=False)
class CopulaShocks:
    """CopulaShocks draws standardised residuals from the given distributions, joined by a copula."""

    copula: Copula
    distributions: tuple[ResidualDistribution, ...]

    def __post_init__(self) -> None:
        if self.copula.correlation.shape != (self.assets, self.assets):
            raise InputError(
                f"The copula's correlation must be {self.assets} by {self.assets}, a row per asset."
            )
        if self.copula.family == "t" and not (self.copula.nu is not None and 1 <= self.copula.nu < np.inf):
            raise InputError(f"A t copula needs a finite nu of 1 or more, not {self.copula.nu}.")

    @property
    def assets(self) -> int:
        return len(self.distributions)

    @property
    def nu(self) -> float | None:
        """Return the copula's degrees of freedom, or None if its variates are normal."""
        return self.copula.nu if self.copula.family == "t" else None


@dataclass(frozen=True, eq=False)
class HistoricalShocks:
    """HistoricalShocks draws one whole date of `residuals` (dates, assets) at each step, with replacement."""

    residuals: Matrix

    def __post_init__(self) -> None:
        if self.residuals.ndim != 2 or not self.residuals.size or not np.isfinite(self.residuals).all():
            raise InputError("Historical simulation needs one date or more, with a value for every asset.")

    @property
    def assets(self) -> int:
        return int(self.residuals.shape[1])


@dataclass(frozen=True, eq=False)
class PathModel:
    """A PathModel gives each asset's daily log return as r = mean + sigma * z, held within `move_bound`.

    Each asset's `dynamics` step its mean and sigma, and `shocks` draws all assets' z together. `move_bound`
    is one number or one for each asset, and the variance sees the bounded shock. Where `active` (steps,
    assets) is False the market is shut: the asset and its state stand still.
    """

    dynamics: tuple[GarchDynamics, ...]
    shocks: CopulaShocks | HistoricalShocks
    move_bound: float | Vector = 1.0
    active: Flags | None = None

    def __post_init__(self) -> None:
        if not self.dynamics or self.shocks.assets != self.assets:
            raise InputError(
                f"There are shocks for {self.shocks.assets} assets and dynamics for {self.assets}."
            )
        if not np.all(self.move_bound > 0):
            raise InputError(f"The move bound must be above zero, not {self.move_bound}.")
        if self.active is not None and self.active.shape[1:] != (self.assets,):
            raise InputError(f"`active` must be (steps, {self.assets}), not {self.active.shape}.")
        for position, each in enumerate(self.dynamics):
            if not (np.isfinite(list(vars(each).values())).all() and each.next_sigma > 0):
                raise InputError(
                    f"Asset {position + 1} needs finite dynamics and a positive volatility: {each}."
                )

    @property
    def assets(self) -> int:
        return len(self.dynamics)

    @property
    def bounds(self) -> Vector:
        """Return each asset's largest absolute daily move, as (assets,)."""
        return np.broadcast_to(self.move_bound, self.assets).astype(np.float64)

    def open_markets(self, steps: int) -> Flags:
        """Return which assets move on each of the first `steps`, as (steps, assets)."""
        if self.active is None:
            return np.ones((steps, self.assets), dtype=bool)
        if len(self.active) < steps:
            raise InputError(f"`active` covers {len(self.active)} steps, but the horizon is {steps}.")
        return np.array(self.active[:steps], dtype=bool, order="C")


def correlation_day(step: int) -> int:
    """Return the day whose correlation a step uses: the last of 0, 1, 2, 4, ..., 256 not after it."""
    return min(1 << step.bit_length() >> 1, 256)
