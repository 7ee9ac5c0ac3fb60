"""Changes between two statements that look like slips rather than trades."""

from datetime import date
from itertools import compress

from tailwatch.config.quality import QualitySettings
from tailwatch.market.quality import remedies
from tailwatch.market.quality.finding import Finding
from tailwatch.market.quality.recorder import Recorder
from tailwatch.portfolio.holdings import Holdings

LARGE_SHARE = 0.05  # of all that was held
LARGE_RATIO = 5


def position_jumps(before: Holdings, after: Holdings, since: date, quality: QualitySettings) -> list[Finding]:
    """Large positions that multiply, shrink, turn round, appear or vanish, with no trade to match.

    A contract such as a future costs nothing, so it may come and go, and only other contracts match it.
    """
    old, new, contracts = _sizes(before), _sizes(after), _contracts(before) | _contracts(after)
    changes = {name: new.get(name, 0.0) - old.get(name, 0.0) for name in sorted(old.keys() | new.keys())}
    gross, findings = sum(map(abs, old.values())), []
    of_contracts = sum(change for name, change in changes.items() if name in contracts)
    of_the_rest = sum(changes.values()) - of_contracts
    for name in changes:
        was, now = old.get(name, 0.0), new.get(name, 0.0)
        ordinary = 1 / LARGE_RATIO < now / was < LARGE_RATIO if was and now else name in contracts
        unmatched = of_contracts if name in contracts else of_the_rest
        if ordinary or abs(now - was) <= LARGE_SHARE * gross or unmatched / (now - was) < 0.5:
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


def _contracts(holdings: Holdings) -> set[str]:
    return set(compress(holdings.names, holdings.prices != holdings.sizes))


def _sizes(holdings: Holdings) -> dict[str, float]:
    in_units = holdings.positions[0].unit == "quantity"
    sizes = holdings.weights * ((holdings.value or 1) if in_units else 1)
    return dict(zip(holdings.names, sizes.tolist(), strict=True))
