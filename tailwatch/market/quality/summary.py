"""Findings as text that stays readable for hundreds of assets."""

from collections import defaultdict
from collections.abc import Iterable
from textwrap import indent

from tailwatch.market.quality.finding import Finding

_LABELS = {"stop": "Stop", "warn": "Warning", "accepted": "Accepted"}
_NAMED_ASSETS = 12


def describe(findings: Iterable[Finding], limit: int | None = 5) -> list[str]:
    """One block of lines for each action and kind, stops first.

    A block lists up to `limit` findings (None for all), newest first, and the remedy for the first.
    Repeats of one (asset, kind, date) count once. Print the blocks as plain text: they hold TOML brackets.
    """
    groups: dict[tuple[str, str], dict[object, Finding]] = defaultdict(dict)
    for finding in findings:
        groups[finding.action, finding.kind][finding.asset, finding.date] = finding
    order = sorted(groups, key=lambda key: (list(_LABELS).index(key[0]), key[1]))
    return [_block(list(groups[key].values()), limit) for key in order]


def _block(group: list[Finding], limit: int | None) -> str:
    group = _each_asset_first(group)
    shown = group if limit is None else group[: max(limit, 1)]
    lead, rest = group[0], group[len(shown) :]
    count = f" ({len(group)} findings)" if len(group) > 1 else ""
    lines = [f"{_LABELS[lead.action]}: {lead.kind}{count}", *(f"  {_line(finding)}" for finding in shown)]
    if rest:
        assets = list(dict.fromkeys(finding.asset for finding in rest))
        others = f" and {len(assets) - _NAMED_ASSETS} other assets" if len(assets) > _NAMED_ASSETS else ""
        lines.append(f"  and {len(rest)} more, in {', '.join(assets[:_NAMED_ASSETS])}{others}")
    if lead.action != "accepted":
        example = f" for {lead.asset} {lead.date}, and likewise the others" if len(group) > 1 else ""
        lines.append(indent(f"Remedy{example}: {lead.remedy}", "  "))
    return "\n".join(lines)


def _each_asset_first(group: list[Finding]) -> list[Finding]:
    """Newest first, except that one asset's many findings cannot crowd out the other assets."""
    newest = sorted(group, key=lambda finding: (-finding.date.toordinal(), finding.asset))
    seen: set[str] = set()
    leading: list[Finding] = []
    following: list[Finding] = []
    for finding in newest:
        (following if finding.asset in seen else leading).append(finding)
        seen.add(finding.asset)
    return leading + following


def _line(finding: Finding) -> str:
    until = f" to {finding.last_date}" if finding.last_date > finding.date else ""
    return f"{finding.asset} {finding.date}{until}: {finding.message}"
