"""Changes between two statements that look like slips rather than trades."""

from datetime import date

from tailwatch.config.quality import QualitySettings
from tailwatch.market.quality import remedies
from tailwatch.market.quality.finding import Finding
from tailwatch.market.quality.recorder import Recorder
from tailwatch.portfolio.holdings import Holdings

LARGE_SHARE = 0.05  # of all that was held
LARGE_RATIO = 5


def position_jumps(before: Holdings, after: Holdings, since: date, quality: QualitySettings) -> list[Finding]:
    """Large positions that multiply, shrink, turn round, appear or vanish, with no trade to match."""
    old, new = _sizes(before), _sizes(after)
    gross, unmatched = sum(map(abs, old.values())), sum(new.values()) - sum(old.values())
    findings = []
    for name in sorted(old.keys() | new.keys()):
        was, now = old.get(name, 0.0), new.get(name, 0.0)
        ordinary = was * now > 0 and 1 / LARGE_RATIO < now / was < LARGE_RATIO
        if ordinary or abs(now - was) < LARGE_SHARE * gross or unmatched / (now - was) < 0.5:
            continue
        change = "vanishes" if not now else "appears" if not was else f"is {now / was:.3g} times what it was"
        record = Recorder(name, quality)
        record.add(
            "position_jump",
            since,
            f"the position {change}: a change of {abs(now - was) / gross:.0%} of all that was held, which no "
            "other position or cash pays for",
            "Check the holdings file. If it is right:\n" + remedies.accept(name, "position_jump", since),
        )
        findings += record.findings
    return findings


def _sizes(holdings: Holdings) -> dict[str, float]:
    in_units = holdings.positions[0].unit == "quantity"
    sizes = holdings.weights * ((holdings.value or 1) if in_units else 1)
    return dict(zip(holdings.names, sizes.tolist(), strict=True))
