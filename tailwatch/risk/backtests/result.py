"""What every statistical test returns."""

from dataclasses import dataclass

from scipy.special import chdtrc

SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class Evidence:
    """A statistic and its p-value, or None for both and the `reason` that the data cannot tell. Never NaN."""

    statistic: float | None
    p_value: float | None
    reason: str | None = None

    def rejects(self, significance: float = SIGNIFICANCE) -> bool:
        """False is not a pass where `p_value` is None."""
        return self.p_value is not None and self.p_value <= significance


def uninformative(reason: str) -> Evidence:
    return Evidence(None, None, reason)


def chi_squared(ratio: float, degrees: int) -> Evidence:
    ratio = max(float(ratio), 0.0)
    return Evidence(ratio, float(chdtrc(degrees, ratio)))
