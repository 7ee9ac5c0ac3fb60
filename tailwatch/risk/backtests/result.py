"""This module defines the result that every statistical test returns."""

from dataclasses import dataclass

from scipy.special import chdtrc

SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class HypothesisTest:
    """This class holds a test's statistic and p-value, never NaN, or else None and the `reason`."""

    statistic: float | None
    p_value: float | None
    reason: str | None = None

    def rejects(self, significance: float = SIGNIFICANCE) -> bool:
        """Return whether the test rejects at `significance`. False is no pass if there is no p-value."""
        return self.p_value is not None and self.p_value <= significance


def uninformative(reason: str) -> HypothesisTest:
    """Return the result of a test that the data cannot support, with the `reason`."""
    return HypothesisTest(None, None, reason)


def chi_squared(ratio: float, degrees: int) -> HypothesisTest:
    """Return a likelihood ratio statistic with its p-value under a chi-squared of `degrees`."""
    ratio = max(float(ratio), 0.0)
    return HypothesisTest(ratio, float(chdtrc(degrees, ratio)))
