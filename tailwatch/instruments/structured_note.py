"""What a structured note pays at maturity. Nothing is discounted, and its issuer does not default."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tailwatch.config.structured_notes import NoteTerms
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.factors.scenarios import Scenarios
from tailwatch.risk.arrays import Flags, Vector

_BASKETS: dict[str, Callable[..., Vector]] = {"worst": np.min, "best": np.max, "average": np.mean}


def underlyings_of(terms: NoteTerms) -> tuple[RiskFactor, ...]:
    """A payoff follows each underlying's own price, whatever its currency."""
    return tuple(map(RiskFactor, terms.underlyings))


@dataclass(frozen=True, eq=False)
class StructuredNote:
    terms: NoteTerms
    years: float  # from issue, so a running note's return includes the coupon already earned
    fixings: dict[RiskFactor, float]  # in today's shares

    def level(self, scenarios: Scenarios) -> Vector:
        """The one level, as a fraction of the fixing, that payoff and barrier both look at."""
        levels = [scenarios.level(factor) / self.fixings[factor] for factor in underlyings_of(self.terms)]
        return _BASKETS[self.terms.basket](levels, axis=0)

    def touches_barrier(self, level: Vector) -> Flags:
        if (barrier := self.terms.barrier) is None:
            return np.zeros(level.shape, dtype=bool)
        return level >= barrier.level if barrier.level > 1 else level <= barrier.level

    def floating_part(self, level: Vector, touched: Flags) -> Vector:
        """A return on the notional. Switched off, it is the rebate, or its floor if that is higher."""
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
        return self.terms.coupon * self.years
