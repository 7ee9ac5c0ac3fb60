"""This module finds single days on which an old price stands in for a new one.

One asset's prices cannot show these: it takes the other assets, or an exchange's calendar.
"""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from tailwatch.config.quality import QualitySettings
from tailwatch.market.quality import remedies
from tailwatch.market.quality.finding import Finding, FindingRecorder
from tailwatch.market.quality.review import ReviewedPrices


def check_repeated(held: Sequence[ReviewedPrices], day: dt.date, settings: QualitySettings) -> list[Finding]:
    """Return a finding if two or more assets have a price on `day`, and all repeat their previous close.

    The finding is filed under the first of them.
    """
    unmoved = []
    for one in held:
        row = int(one.dates.searchsorted(np.datetime64(day)))
        if 0 < row < len(one.dates) and one.dates[row].item() == day:
            if one.prices[row] != one.prices[row - 1]:
                return []
            unmoved.append(one.asset)
    if len(unmoved) < 2:
        return []
    record = FindingRecorder(unmoved[0], settings)
    record.add(
        "repeated",
        day,
        f"all {len(unmoved)} assets that have a price repeat their last close: the row looks filled in",
        "Supply that day's prices, or delete the row if markets were shut. If nothing really moved:\n"
        + remedies.accept(record.asset, "repeated", day),
    )
    return record.findings


def check_missing(
    series: ReviewedPrices, calendar: str, sessions: Sequence[dt.date], settings: QualitySettings
) -> list[Finding]:
    """Return a finding for each of the calendar's `sessions` that has no price, within the series' span."""
    record, wanted = FindingRecorder(series.asset, settings), np.array(sessions, dtype="datetime64[D]")
    rows = series.dates.searchsorted(wanted)
    inside = wanted[(rows > 0) & (rows < len(series.dates))]
    for day in np.setdiff1d(inside, series.dates).tolist():
        record.add(
            "missing",
            day,
            f"there is no price, though the calendar {calendar} was open. The last close stands in that "
            "day's forecast and outcome, and the next price takes two days' move",
            "Add the price, and backfill from that day. If its market was shut, name its calendar in "
            f"[schedule]. If it did not trade:\n{remedies.accept(series.asset, 'missing', day)}",
        )
    return record.findings
