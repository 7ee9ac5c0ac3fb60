"""This module works out what a structured note pays at maturity, with no discounting and no default."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tailwatch.config.structured_notes import NoteTerms
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import Scenarios
from tailwatch.risk.arrays import Flags, Vector

_BASKETS: dict[str, Callable[..., Vector]] = {"worst": np.min, "best": np.max, "average": np.mean}


def underlyings_of(terms: NoteTerms) -> tuple[RiskFactor, ...]:
    """Return the risk factors of a note's underlyings: their prices as quoted, in their own currencies."""
    return tuple(map(RiskFactor, terms.underlyings))


@dataclass(frozen=True, eq=False)
class StructuredNote:
    """A StructuredNote is a note's terms with its initial fixings. It pays a fixed and a floating part."""

    terms: NoteTerms
    years: float  # the whole term from issue, so a running note's return includes the coupon already earned
    fixings: dict[RiskFactor, float]  # initial prices, adjusted for splits to today's shares

    def level(self, scenarios: Scenarios) -> Vector:
        """Return the basket's level in each scenario, as a fraction of the initial fixing."""
        levels = [scenarios.level(factor) / self.fixings[factor] for factor in underlyings_of(self.terms)]
        return _BASKETS[self.terms.basket](levels, axis=0)

    def touches_barrier(self, level: Vector) -> Flags:
        """Return whether each of the basket's levels is at or beyond the note's barrier, if it has one."""
        if (barrier := self.terms.barrier) is None:
            return np.zeros(level.shape, dtype=bool)
        return level >= barrier.level if barrier.level > 1 else level <= barrier.level

    def floating_part(self, level: Vector, touched: Flags) -> Vector:
        """Return the floating payout (scenarios,) at the final `level`, as a fraction of the notional.

        `touched` says which scenarios reached the barrier. Where that leaves the part switched off, it pays
        the rebate, or the floor if that is higher.
        """
        terms, strike = self.terms, self.terms.strike or 1.0
        if terms.payoff in ("bull", "bear"):
            gain = level - strike if terms.payoff == "bull" else strike - level
            paid = np.clip((terms.participation or 1.0) * gain, terms.floor, terms.cap)
        elif terms.payoff == "digital":
            wins = level <= strike if terms.direction == "down" else level >= strike
            paid = np.where(wins, terms.payout or 0, terms.floor)
        else:
            inside = (level >= (terms.low or 0)) & (level <= (terms.high or 0))
            paid = np.where(inside, terms.payout or 0, terms.floor)
        if terms.barrier is None:
            return paid
        return np.where(
            touched == (terms.barrier.knock == "in"), paid, max(terms.barrier.rebate, terms.floor)
        )

    @property
    def fixed_part(self) -> float:
        """Return the coupon over the note's whole term, as a fraction of the notional."""
        return self.terms.coupon * self.years
