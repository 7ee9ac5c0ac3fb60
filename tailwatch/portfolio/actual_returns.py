"""This module measures a fund's actual return, which is what its investors earned, from its NAV file."""

from datetime import date

import numpy as np

from tailwatch.errors import InputError
from tailwatch.market.calendars import Dates
from tailwatch.market.files.words import has_word
from tailwatch.market.quotes import Quotes
from tailwatch.portfolio.nav_columns import NavColumns, is_one_share_of, is_per_share, money_unit
from tailwatch.risk.arrays import Flags, Vector
from tailwatch.wording import some

HOW_TO_ADD = (
    "Give the portfolio a `nav` file with a column of the NAV per share, of the shares outstanding, or of "
    "subscriptions and redemptions. If its header is unusual, name it: "
    'nav = { file = "...", per_share_column = "NAME" }.'
)
# A payout is doubted if the NAV fell by under half of it, and it makes a gain of this many usual moves.
MAX_USUAL_MOVES = 4
USUAL_MOVE = 0.01  # as a fraction, where the file is too short to tell
DOUBT_DAYS = 40  # for so long a doubted payout is warned of, since a NAV can come late


class ActualReturns:
    """ActualReturns are a fund's returns between the dates of its NAV file, with distributions reinvested.

    They come from the NAV per share, else from the net assets over the shares outstanding, else from the net
    assets less the flows, which are taken to arrive at the close. A file with none of those gives only NaN.
    A column that cannot be read, or that could be one of several, raises InputError. A distribution that
    stands on most days is left out, and one that the NAV's fall belies leaves its day's return unknown.
    """

    def __init__(self, columns: NavColumns) -> None:
        self._columns = columns
        total, per_share, shares = columns.total, self._per_share(), columns.headers("shares")
        self._dates = dates = np.unique((per_share or total).dates)
        assets, flows = _on(total, dates), np.zeros(len(dates))
        counts = _on(columns.read(shares[0]), dates) if len(shares) == 1 and not per_share else None
        if per_share:
            values = _on(per_share, dates)
        elif counts is not None and np.isfinite(counts).any():
            values = assets / counts
        else:
            values, flows = assets, self._flows()
        known = np.isfinite(values)
        # A day whose value is missing is passed over, and its flows and payouts count on the next.
        self._dates, values, assets = dates[known], values[known], assets[known]
        flows = np.diff(np.cumsum(flows)[known], prepend=0)
        self._standing: list[str] = []
        bare = (values - flows)[1:] / values[:-1] - 1
        payouts = self._payouts(values, assets, bare, per_share.price_column if per_share else "")
        yields = payouts[1:] / values[:-1]
        belied = _is_belied(yields, bare)
        self._belied = self._dates[1:][belied]
        growth = np.where(belied, np.nan, 1 + bare + yields)
        self._unknown = np.cumsum(np.append(0, ~(growth > 0)))
        self._logs = np.cumsum(np.append(0, np.log(np.where(growth > 0, growth, 1))))

    @property
    def dates(self) -> Dates:
        return self._dates

    def doubts_by(self, day: date) -> list[str]:
        """Return a sentence on each kind of distribution that was not added back, up to `day`."""
        doubts = [
            f'The NAV file\'s column "{header}" repeats its value on most days, so it is not added to the '
            "actual return."
            for header in self._standing
        ]
        if recent := [str(one) for one in self._belied.tolist() if 0 <= (day - one).days <= DOUBT_DAYS]:
            doubts.append(
                f"The NAV did not fall by its payout on {some(recent)}, so the actual return is unknown."
            )
        return doubts

    def between(self, start: Dates, end: Dates) -> Vector:
        """Return the simple return from each `start` to its `end`, or NaN unless both have their own NAV."""
        if not len(self._dates):
            return np.full(len(start), np.nan)
        first, last = (
            np.minimum(self._dates.searchsorted(days), len(self._dates) - 1) for days in (start, end)
        )
        known = (self._dates[first] == start) & (self._dates[last] == end)
        known &= self._unknown[first] == self._unknown[last]
        return np.where(known, np.expm1(self._logs[last] - self._logs[first]), np.nan)

    def _per_share(self) -> Quotes | None:
        """Return the column of the NAV per share, or None if the file has none."""
        columns = self._columns
        if columns.source.per_share_column:
            return columns.read(columns.source.per_share_column)
        found = [one for one in map(columns.read, columns.headers("per_share")) if len(one.dates)]
        found = found or [
            one for one in map(columns.read, columns.headers("nav")) if is_one_share_of(one, columns.total)
        ]
        if len(found) > 1:
            raise InputError(
                f"{columns.source.file} has several columns that could be the NAV per share "
                f"({some(one.price_column for one in found)}). Choose one: "
                'nav = { file = "...", per_share_column = "NAME" }.'
            )
        return found[0] if found else None

    def _flows(self) -> Vector:
        """Return the money that investors put in by each date since the last, or NaN if it is not told."""
        columns = self._columns
        net, inflows, outflows = (columns.headers(field) for field in ("flow", "inflow", "outflow"))
        if inflows and outflows:
            paid_in, paid_out = (
                np.sum([np.abs(self._summed(columns.read(one))) for one in headers], axis=0)
                for headers in map(_totals_or_all, (inflows, outflows))
            )
            return paid_in - paid_out
        if len(net) == 1:
            return self._summed(columns.read(net[0]))
        # Subscriptions alone do not show that nothing was redeemed.
        return np.full(len(self._dates), np.nan)

    def _payouts(self, values: Vector, assets: Vector, bare: Vector, nav_header: str) -> Vector:
        """Return the distributions that went ex on each date, in the unit of `values`.

        `values` are one share's or the whole fund's, and `assets` the whole fund's. A column whose header
        does not say which it is counts as per share if its amounts are all below the value of one. `bare` are
        the returns without payouts, as (dates - 1,), and `nav_header` heads any column of the NAV per share.
        """
        paid: dict[bool, list[Vector]] = {True: [], False: []}
        is_whole = bool((values == assets).all()) and not is_per_share(self._columns.total.price_column)
        columns = {}
        for header in self._columns.headers("distribution"):
            amounts = np.abs(self._summed(self._columns.read(header)))
            repeats = (amounts[1:] > 0) & np.isclose(amounts[1:], amounts[:-1], rtol=1e-9, atol=0)
            if 2 * repeats.sum() > len(repeats):
                self._standing.append(header)
            else:
                columns[header] = amounts
        for header in _totals_or_all(list(columns)):
            amounts, unit = columns[header], money_unit(header)
            if is_per_share(header) or unit == 0.01 or (not is_whole and (amounts < values).all()):
                # Where only one header says cents, the NAV's fall tells whether the other means them too.
                units = [(one,) if one else (1.0, 0.01) for one in (unit, money_unit(nav_header))]
                scales = [a / b for a in units[0] for b in units[1]] if (0.01,) in units else [1.0]
                misfits = [np.nansum((bare + one * amounts[1:] / values[:-1]) ** 2) for one in scales]
                paid[True].append(amounts * scales[int(np.argmin(misfits))])
            else:
                paid[False].append(amounts)
        # A file may give the same distribution both ways.
        if paid[True] and not (is_whole and paid[False]):
            amounts = np.sum(paid[True], axis=0)
            return np.where(amounts > 0, np.nan if is_whole else amounts, 0.0)
        amounts = sum(paid[False], np.zeros(len(values)))
        return np.where(amounts > 0, amounts * values / assets, 0.0)

    def _summed(self, column: Quotes) -> Vector:
        """Return the sum of a column's amounts up to each date since the one before, as (dates,)."""
        rows = np.unique(np.column_stack([column.dates.astype(float), column.prices]), axis=0)
        places = self._dates.astype(float).searchsorted(rows[:, 0])
        return np.bincount(places, rows[:, 1], len(self._dates) + 1)[:-1].astype(float)


def _totals_or_all(headers: list[str]) -> list[str]:
    """Return the headers of totals, which include the other columns, or all of them if none is a total."""
    return [one for one in headers if has_word(one, "total")] or headers


def _is_belied(yields: Vector, bare: Vector) -> Flags:
    """Return whether the NAV's move belies each day's payout. Both are fractions of the NAV before."""
    ordinary = bare[~(yields > 0)]
    usual = np.sqrt(np.mean(ordinary**2)) if len(ordinary) else np.std(bare) if len(bare) > 1 else USUAL_MOVE
    return (yields > 0) & (bare > -yields / 2) & (bare + yields > MAX_USUAL_MOVES * usual)


def _on(column: Quotes, dates: Dates) -> Vector:
    """Return a column's value on each date, or NaN where it has none above zero or two that differ."""
    lowest, highest = np.full((2, len(dates)), np.nan)
    wanted = np.isin(column.dates, dates)
    places = dates.searchsorted(column.dates[wanted])
    np.fmin.at(lowest, places, column.prices[wanted])
    np.fmax.at(highest, places, column.prices[wanted])
    return np.where((lowest == highest) & (lowest > 0), lowest, np.nan)
