"""This module applies the exclusions, splits and rolls that the settings or the file declare.

It also reports declarations that do not match the prices.
"""

import datetime as dt
import math
from collections.abc import Callable, Collection

import numpy as np

from tailwatch.config.quality import Acceptance, Delisting, Exclusion, QualitySettings, Split
from tailwatch.config.validation import nearest
from tailwatch.market.calendars import Dates
from tailwatch.market.quality import remedies
from tailwatch.market.quality.finding import Finding, FindingRecorder
from tailwatch.market.quotes import Quotes
from tailwatch.risk.arrays import Vector

# A small stock dividend can be outweighed by the day's true return.
_ORDINARY_MOVE = math.log(1.15)
# These kinds of finding may concern names that have no prices.
_HOLDINGS_KINDS = ("proxied", "position_jump", "taken_as_cash")


def without_exclusions(dates: Dates, prices: Vector, record: FindingRecorder) -> tuple[Dates, Vector]:
    """Return the dates and prices without those in `[[quality.exclude]]`, and record what each entry did."""
    kept = np.ones(len(dates), dtype=bool)
    for entry in record.settings.exclude:
        if entry.asset != record.asset:
            continue
        end = entry.last_date or entry.date
        span = f"on {end}" if end == entry.date else f"from {entry.date} to {end}"
        inside = (dates >= np.datetime64(entry.date)) & (dates <= np.datetime64(end))
        if inside.any():
            first, last = dates[inside][[0, -1]].tolist()
            record.add_declared("excluded", first, last, f"prices {span} are left out")
            kept &= ~inside
        else:
            message = f"an exclusion matches nothing: there is no price {span}"
            remedy = "Correct the date in [[quality.exclude]], or delete the entry."
            record.add("unmatched", entry.date, message, remedy, last_date=end, known_on=end)
    return dates[kept], prices[kept]


def apply_file_adjustments(
    dates: Dates, prices: Vector, quotes: Quotes, kind: str, record: FindingRecorder
) -> Vector:
    """Return the prices scaled from each adjustment of one `kind` on, as the file's own columns state them.

    Earlier prices never change. An adjustment is skipped on a day for which the settings declare a split.
    """
    stated = [one for one in quotes.adjustments if one.kind == kind]
    if not stated:
        return prices
    split_dates = [split.date for split in record.settings.splits if split.asset == record.asset]
    declared = dates.searchsorted(np.array(split_dates, "M8[D]"))
    ratios = np.ones(len(dates))
    for one in stated:
        at = int(dates.searchsorted(np.datetime64(one.date)))
        if 0 < at < len(dates) and at not in declared:
            ratios[at] *= one.ratio
            message = f"prices from this day are multiplied by {one.ratio:.8g}, as {one.column!r} says"
            record.add_declared(kind, dates[at].item(), dates[at].item(), message, "Stated in the file.")
    return prices * np.cumprod(ratios)


def adjust_for_splits(dates: Dates, quoted: Vector, record: FindingRecorder) -> Vector:
    """Return the prices multiplied by each ratio in `[[quality.splits]]`, from the split's date on.

    A split thus never changes an earlier price.
    """
    splits = [split for split in record.settings.splits if split.asset == record.asset and not split.adjusted]
    prices = quoted.copy() if splits else quoted
    for split in sorted(splits, key=lambda split: split.date):
        at = int(np.searchsorted(dates, np.datetime64(split.date)))
        if at == len(dates) or dates[at].item() != split.date:
            message = "a split is declared on a day with no price; it applies from the next price"
            remedy = "In [[quality.splits]], give the date of the first price after the split."
            record.add("unmatched", split.date, message, remedy)
        if 0 < at < len(dates):
            _report_split(split, dates[at].item(), quoted[at] / quoted[at - 1], record)
            prices[at:] *= split.ratio
    return prices


def _report_split(split: Split, day: dt.date, move: float, record: FindingRecorder) -> None:
    """Record a declared split, and a finding if it enlarges `move`, the day's ratio of quoted prices."""
    record.add_declared("split", day, day, f"prices from this day are multiplied by {split.ratio:.8g}")
    adjusted = move * split.ratio
    # This is typical once a provider has adjusted its history and the declaration is still there.
    if abs(math.log(adjusted)) > max(abs(math.log(move)), _ORDINARY_MOVE):
        record.add(
            "wrong_split",
            day,
            f"the split of {split.ratio:.8g} turns a move of {move - 1:+.1%} into {adjusted - 1:+.1%}",
            "If the prices are already adjusted, add adjusted = true to the entry in [[quality.splits]], so "
            "that older share counts still follow the split. Otherwise check its "
            "date, and that ratio is new shares per old one. If it is right:\n"
            + remedies.accept(record.asset, "wrong_split", day),
        )


def adjust_for_rolls(
    dates: Dates,
    prices: Vector,
    record: FindingRecorder,
    quotes_of: Callable[[str], Quotes] | None,
    in_points: bool = False,
) -> Vector:
    """Return a future's prices adjusted from each declared roll on, so that a change of contract is no move.

    The roll day's move is from the new contract's previous close, if the entry's `next` series has it, and is
    otherwise zero. Prices are scaled, or with `in_points` shifted. `quotes_of` looks up a series by name.
    """
    closes: dict[int, float | None] = {}
    for rolls in (rolls for rolls in record.settings.rolls if rolls.asset == record.asset):
        following = quotes_of(rolls.next) if rolls.next and quotes_of else None
        known = (
            dict(zip(following.dates.tolist(), following.prices.tolist(), strict=True)) if following else {}
        )
        for row in dates.searchsorted(np.array(rolls.dates, "M8[D]")).tolist():
            if 0 < row < len(dates):
                closes[row] = known.get(dates[row - 1].item())
    if not closes:
        return prices
    steps = np.full(len(dates), 0.0 if in_points else 1.0)
    for row, close in sorted(closes.items()):
        day, usable = dates[row].item(), close is not None and (in_points or close > 0)
        start = close if usable else prices[row]
        steps[row] = prices[row - 1] - start if in_points else prices[row - 1] / start
        move = f"is from {start:.8g}" if usable else "is not known, and counts as nil"
        record.add_declared("roll", day, day, f"the contract changes, so this day's move {move}")
    return prices + steps.cumsum() if in_points else prices * steps.cumprod()


def check_currency(dates: Dates, stated: str | None, declared: str | None, record: FindingRecorder) -> None:
    """Record a finding if the currency that the source states is not the one that the settings declare."""
    if stated and declared and stated != declared and len(dates):
        record.add(
            "currency",
            dates[0].item(),
            f"its source gives the prices in {stated}, but they are taken as {declared}, as the settings say",
            f'Remove currency from its [[prices]], or add currencies = {{ "{record.asset}" = "{stated}" }}. '
            f"If the source is wrong:\n{remedies.accept(record.asset, 'currency')}",
            last_date=dates[-1].item(),
        )


def unknown_assets(settings: QualitySettings, assets: Collection[str], as_of: dt.date) -> list[Finding]:
    """Return a finding for each name in the lists of `[quality]` that is not among `assets`."""
    entries: list[Split | Exclusion | Delisting | Acceptance] = [
        *settings.splits,
        *settings.exclude,
        *settings.delisted,
    ]
    entries += [entry for entry in settings.accept if entry.kind not in _HOLDINGS_KINDS]
    named: dict[str, dt.date | None] = {rolls.asset: rolls.dates[0] for rolls in settings.rolls}
    named |= {entry.asset: entry.date for entry in entries}
    findings = []
    for name, date in ((name, date) for name, date in named.items() if name not in assets):
        hint = f" Did you mean {meant}?" if (meant := nearest(name, assets)) else ""
        record = FindingRecorder(name, settings)
        record.add(
            "unmatched",
            min(date or as_of, as_of),
            "the [quality] settings name this asset, but it has no prices",
            f"Correct the name, or delete the entry.{hint}",
            last_date=as_of,
        )
        findings += record.findings
    return findings
