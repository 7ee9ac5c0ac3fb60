"""This module checks curves, spreads and volatilities, which may be zero, negative or missing for a tenor.

As with prices, nothing about a day depends on a later one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tailwatch.config.quality import QualitySettings
from tailwatch.config.term_structures import years_in
from tailwatch.market.calendars import Dates
from tailwatch.market.quality import remedies
from tailwatch.market.quality.declared import without_exclusions
from tailwatch.market.quality.finding import Finding, FindingRecorder, runs
from tailwatch.market.quality.moves import is_outlier
from tailwatch.market.quality.pauses import check_gaps
from tailwatch.market.quality.review import daily_rows
from tailwatch.market.quotes import Quotes
from tailwatch.risk.arrays import Flags, Vector

# A tenor that is missing for more calendar days than this leaves the curve.
MAX_CARRIED_DAYS = 10
# A series that has never been above the first percentage, or is above the second, may have another unit.
_USUAL_SIZES = {"curve": (0.3, 100.0), "spread": (0.15, 45.0), "vol": (1.5, 500.0)}
# A day's move is looked into from this size: in percentage points for a rate, and in logs for a volatility.
_LARGE_MOVE = 1.0
# Yields near zero stand still for weeks.
_FROZEN_ROWS = 60


@dataclass(frozen=True, eq=False)
class QuotedTenors:
    """QuotedTenors holds the checked quotes of one curve, spread or volatility, aligned by date."""

    dates: Dates  # the dates on which any tenor is quoted
    years: Vector  # (tenors,), rising
    values: Vector  # (tenors, dates) in percent, or its log for a volatility; NaN where a tenor is not in use
    findings: tuple[tuple[Finding, ...], ...]  # each tenor's findings, with those on all tenors together


def review_tenors(
    label: str, tenors: Sequence[str], quotes: Sequence[Quotes], settings: QualitySettings
) -> QuotedTenors:
    """Return the checked quotes of the curve, spread or volatility `label`, such as "curve:USD".

    `quotes` has a series in percent for each of `tenors`, shortest first. A tenor that is briefly missing
    keeps its last value, moved as its neighbours have moved.
    """
    kind, whole = label.partition(":")[0], FindingRecorder(label, settings)
    records = [whole if each.asset == label else FindingRecorder(each.asset, settings) for each in quotes]
    rows = [daily_rows(each, record, kind != "vol") for each, record in zip(quotes, records, strict=True)]
    dates = np.unique(np.concatenate([tenor_dates for tenor_dates, _ in rows]))
    if records[0] is not whole:
        dates, _ = without_exclusions(dates, np.zeros(len(dates)), whole)
    values = np.full((len(rows), len(dates)), np.nan)
    for row, (tenor_dates, quoted) in zip(values, rows, strict=True):
        row[np.isin(dates, tenor_dates)] = quoted[np.isin(tenor_dates, dates)]
    years = np.array([years_in(tenor or "1Y") for tenor in tenors])
    _check_unit(kind, dates, np.fmax.reduce(np.abs(values), axis=0), whole)
    _check_frozen(dates, values, whole)
    check_gaps(dates, whole)
    for row, record in zip(values, records, strict=True):
        _check_jumps(kind, dates[~np.isnan(row)], row[~np.isnan(row)], record)
        _report_missing(dates, np.isnan(row), record)
    values = _fill_short_gaps(dates, years, np.log(values) if kind == "vol" else values)
    findings = tuple(tuple(dict.fromkeys(whole.findings + record.findings)) for record in records)
    return QuotedTenors(dates, years, values, findings)


def _check_unit(kind: str, dates: Dates, largest: Vector, record: FindingRecorder) -> None:
    """Record where `largest`, each date's largest absolute quote, looks like decimals or basis points."""
    low, high = _USUAL_SIZES[kind]
    suspects = (np.maximum.accumulate(largest) <= low, "decimals"), (largest > high, "basis points")
    for flags, unit in suspects:
        for first, last in runs(flags):
            record.add(
                "scale",
                dates[first].item(),
                f"it is read as percent, {largest[first]:.4g}% at most on this day, but looks like {unit}",
                "Write 4.5% as 4.5. If it is in percent:\n" + remedies.accept(record.asset, "scale"),
                last_date=dates[last].item(),
            )


def _check_frozen(dates: Dates, values: Vector, record: FindingRecorder) -> None:
    """Record each stretch of 60 or more days on which no tenor of `values` (tenors, dates) moves."""
    for first, last in runs((np.abs(np.diff(values)) > 0).sum(axis=0) == 0, at_least=_FROZEN_ROWS):
        day = dates[first + 1].item()
        record.add(
            "frozen",
            day,
            f"it does not move for {_FROZEN_ROWS} days or more, which understates risk",
            f"Check the source. If it really stood still:\n{remedies.accept(record.asset, 'frozen', day)}",
            last_date=dates[last + 1].item(),
            known_on=dates[first + _FROZEN_ROWS].item(),
        )


def _check_jumps(kind: str, dates: Dates, values: Vector, record: FindingRecorder) -> None:
    """Record the outliers among one tenor's daily moves. `values` are in percent."""
    sizes = np.abs(np.diff(np.log(values) if kind == "vol" else values))
    no_gap = np.diff(dates).astype(int) <= MAX_CARRIED_DAYS
    for i in np.flatnonzero((sizes >= _LARGE_MOVE) & no_gap).tolist():
        if is_outlier(sizes, i, True, always=2 * _LARGE_MOVE):
            day = dates[i + 1].item()
            record.add(
                "jump",
                day,
                f"it moves from {values[i]:.6g}% to {values[i + 1]:.6g}%, which is unusually far for one day",
                remedies.exclude_or_accept("value", record.asset, "jump", day),
            )


def _report_missing(dates: Dates, missing: Flags, record: FindingRecorder) -> None:
    for first, last in runs(missing):
        record.add(
            "missing_tenor",
            dates[first].item(),
            "it is not quoted, so its moves are taken from the tenors beside it",
            f"Fill it from elsewhere. To go on without:\n{remedies.accept(record.asset, 'missing_tenor')}",
            last_date=dates[last].item(),
        )


def _fill_short_gaps(dates: Dates, years: Vector, values: Vector) -> Vector:
    """Fill each tenor's first 10 calendar days without a quote in `values` (tenors, dates), and return it.

    The tenor's last value is moved by the other tenors' moves, interpolated in `years`.
    """
    days, quoted = dates.astype(np.float64), ~np.isnan(values)
    age = days - np.maximum.accumulate(np.where(quoted, days, -np.inf), axis=1)
    brief = ~quoted & (age <= MAX_CARRIED_DAYS)
    for day in np.flatnonzero(brief.any(axis=0)).tolist():
        moves, gaps = values[:, day] - values[:, day - 1], brief[:, day]
        known = ~np.isnan(moves)
        shift = np.interp(years[gaps], years[known], moves[known]) if known.any() else 0.0
        values[gaps, day] = values[gaps, day - 1] + shift
    return values
