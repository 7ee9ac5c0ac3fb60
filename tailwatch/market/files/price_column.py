"""This module decides whether columns are one asset's fields or many assets, and which is the price.

The headers suggest an answer and the numbers check it, since LOW, OPEN and C are tickers too and a header may
be in any language. All series here are in date order, with NaN where a value is missing.
"""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np

from tailwatch.errors import InputError
from tailwatch.market.files import vocabulary
from tailwatch.market.files.grid import Rows
from tailwatch.market.files.refusals import how_to_set, listed, quoted
from tailwatch.market.files.table import FileColumn, FileTable
from tailwatch.market.files.words import PRICE_ROLES, RANGE_ROLES, could_be_ticker, has_word
from tailwatch.risk.arrays import Vector

# An ISIN, a CUSIP, or a name with a coupon and a year.
_SECURITY = re.compile(r"[A-Z]{2}[A-Z\d]{9}\d|\d[A-Z\d]{7}\d|.*(\d%|\d[./]\d+ ).*\d\d")
_MAX_FIELDS = 24

_SHARE_IN_RANGE = 0.95  # not 1, since vendors' highs and lows contain errors


@dataclass(frozen=True)
class _Ohlc:
    """An _Ohlc holds the indices of columns that behave as a high, a low, and prices between them."""

    high: int
    low: int
    inside: tuple[int, ...]


@dataclass(frozen=True)
class PriceChoice:
    """A PriceChoice is the column that was taken for the price, with notes on the choice."""

    column: FileColumn
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class FieldColumns:
    """FieldColumns are the numeric columns of a table that may be the fields of one asset."""

    table: FileTable
    columns: list[FileColumn]  # only the numeric ones
    rows: Rows  # the rows of one asset, in date order
    one_asset: bool  # an asset column or a second header row has shown that they are one asset's

    def price(self) -> PriceChoice | None:
        """Return the price column, or None if each column is an asset. A doubtful case is refused."""
        if wanted := self.table.options.price_column:
            return PriceChoice(self.table.column_named(wanted, "price_column", self.columns))
        priced = [column for column in self.columns if column.role in PRICE_ROLES]
        if priced:
            best = min(priced, key=lambda column: PRICE_ROLES.index(column.role or ""))
            if self.one_asset or self._means_price(best):
                return self._checked_choice(best, priced)
        if self._ohlc and (self.one_asset or not self._may_be_tickers(self._ohlc)):
            return self._close_by_range(self._ohlc)
        return self._price_by_elimination()

    def values(self, column: FileColumn) -> Vector:
        """Return a column's numbers in date order, with NaN where a cell is unreadable."""
        if column not in self._values:
            self._values[column] = self.table.read_leniently(column)[self.rows]
        return self._values[column]

    def has_ohlc(self) -> bool:
        return self._ohlc is not None

    def refusal(self, cause: str) -> InputError:
        """Return an error that gives `cause`, lists the columns and says how to name the price column."""
        titles = listed((column.title for column in self.columns), 12)
        remedy = f"Name the price column: {how_to_set('price_column', 'NAME')}. The columns are {titles}."
        if not self.one_asset and len(self.columns) > 1:
            remedy += f"\nIf each column is an asset, {how_to_set('layout', 'wide')}."
        return InputError(f"{self.table.source}: {cause}\n{remedy}")

    @cached_property
    def _values(self) -> dict[FileColumn, Vector]:
        return {}

    @cached_property
    def _ohlc(self) -> _Ohlc | None:
        if not 3 <= len(self.columns) <= _MAX_FIELDS:
            return None
        return _find_ohlc([self.values(column) for column in self.columns])

    def _with_role(self, *roles: str | None) -> list[FileColumn]:
        return [column for column in self.columns if column.role in roles]

    def _may_be_tickers(self, ohlc: _Ohlc) -> bool:
        """Return whether an apparent daily range may be chance: a few rows of assets that start level.

        It is chance, however long it lasts, if each column has a security's code or a bond's name of its own.
        """
        labels = {column.label for column in self.columns}
        if len(labels) == len(self.columns) and all(map(_SECURITY.fullmatch, labels)):
            return True
        tickers = all(c.label.isascii() and c.label.isupper() and len(c.label) < 6 for c in self.columns)
        other_assets = any(map(self._could_be_asset, self._outside(ohlc)))
        return tickers and len(self.rows) < (60 if other_assets else 15) and not self._with_role(*RANGE_ROLES)

    def _outside(self, ohlc: _Ohlc) -> list[FileColumn]:
        return [c for at, c in enumerate(self.columns) if at not in (ohlc.high, ohlc.low, *ohlc.inside)]

    def _means_price(self, column: FileColumn) -> bool:
        """Return whether a header that means a price does so here, and is not a ticker such as C or NAV."""
        if not could_be_ticker(column.label) and column.role != "value":
            return True
        if len(self.columns) > _MAX_FIELDS:
            return False
        price = self.values(column)
        ranged = [_are_close(self.values(other), price) for other in self._with_role(*RANGE_ROLES)]
        if len(column.label) == 1 and not (self._ohlc or self._with_role("high")):
            return False  # C, LOW and OPEN are shares, and can trade at about one price
        if self._ohlc or (len(ranged) > 1 and all(ranged) and self._within_range(column)):
            return bool(ranged) or (
                self._ohlc is not None and self.columns.index(column) in self._ohlc.inside
            )
        if len(column.label) == 1 or ranged:
            return False
        return not any(self._could_be_asset(other) for other in self.columns if other is not column)

    def _could_be_asset(self, column: FileColumn) -> bool:
        """Return whether a column could be an asset's prices, and not volumes, returns or a fund's size."""
        values = self.values(column)
        if looks_like_volume(values) or looks_like_returns(values):
            return False
        if has_word(column.label, vocabulary.FUND_SIZE_WORDS) and self._is_beside_nav(column):
            return False
        if column.role is None:
            return len(values) < 3 or not (values == values[0]).all() or values[0] not in (0, 1, 10, 100)
        whole = np.array_equal(values, np.round(values), equal_nan=True)
        pair = column.role == "quote" and len(self._with_role("quote")) > 1
        return could_be_ticker(column.label) and not (pair or (column.role == "volume" and whole))

    def _is_beside_nav(self, column: FileColumn) -> bool:
        return any(has_word(other.label, "nav navps vl") for other in self.columns if other is not column)

    def _within_range(self, column: FileColumn) -> bool:
        """Return whether a column lies between the columns headed low and high, or there are none."""
        highs, lows = self._with_role("high"), self._with_role("low")
        price = self.values(column)
        pairs = [(self.values(low), self.values(high)) for low in lows for high in highs]
        return not pairs or any(_lies_between(price, low, high) for low, high in pairs)

    def _checked_choice(self, best: FileColumn, priced: list[FileColumn]) -> PriceChoice:
        """Take the column with the best header for the price, refusing a tie and noting any doubt."""
        price = self.values(best)
        for candidate in priced:
            same = candidate is best or np.array_equal(self.values(candidate), price, equal_nan=True)
            if candidate.role == best.role and not same:
                raise self.refusal(
                    f"both {quoted(best.title)} and {quoted(candidate.title)} could be the price."
                )
        notes = []
        if best.role != "adjusted" and not self._within_range(best):
            if looks_like_volume(price):
                raise self.refusal(
                    f"{quoted(best.title)} holds volumes, so the header does not fit the rows."
                )
            notes.append(f"{quoted(best.title)} often lies outside the day's low and high. Check the header.")
        missing = np.isnan(self.table.read_leniently(best))  # over the rows of every asset
        for other in priced if missing.any() else ():
            if gaps := int((missing & np.isfinite(self.table.read_leniently(other))).sum()):
                notes.append(
                    f"{gaps} row(s) with {quoted(other.title)} but no {quoted(best.title)} are left out."
                )
                break
        if unknown := [column.title for column in self._possible_rivals(best)]:
            notes.append(f"Took {quoted(best.title)} as the price and left out {listed(unknown)}.")
        return PriceChoice(best, tuple(notes))

    def _possible_rivals(self, best: FileColumn) -> list[FileColumn]:
        """Return the columns with unknown headers that might be another asset, or a better price."""
        unknown = self._with_role(None)
        if self._with_role(*RANGE_ROLES):
            return [column for column in unknown if move_together(self.values(column), self.values(best))]
        return [column for column in unknown if self._could_be_asset(column)]

    def _close_by_range(self, ohlc: _Ohlc) -> PriceChoice:
        """Take the close from columns that behave like open, high, low and close under unknown headers."""
        inside = [self.columns[at] for at in ohlc.inside]
        unknown = [column for column in inside if column.role is None]
        close = None
        if len(inside) == 2:
            at = _which_is_close(self.values(inside[0]), self.values(inside[1]))
            usual = not inside[0].label and ohlc.inside[0] < ohlc.high < ohlc.low < ohlc.inside[1]
            if at is not None:
                close = inside[at]
            elif usual or (len(unknown) == 1 and any(column.role == "open" for column in inside)):
                close = unknown[-1]
        cause = "the columns behave like one asset's open, high, low and close, but "
        if close is None or close.role is not None:
            raise self.refusal(cause + "nothing shows which is the close.")
        rest = self._outside(ohlc)
        if twin := next((c for c in rest if move_together(self.values(c), self.values(close))), None):
            raise self.refusal(
                cause + f"either {quoted(close.title)} or {quoted(twin.title)} may be the adjusted close."
            )
        note = f"Took {quoted(close.title)} as the close: the columns behave like open, high, low and close."
        return PriceChoice(close, (note,))

    def _price_by_elimination(self) -> PriceChoice | None:
        """Take the only column that can be the price, when no header and no daily range shows it.

        The result is None if each column is an asset.
        """
        ranged = self._with_role(*RANGE_ROLES) + self._with_role("quote")
        if len(ranged) > 1 and all(move_together(self.values(c), self.values(ranged[0])) for c in ranged):
            raise self.refusal("no column is a closing price.")
        sides = [self.values(column) for column in self._with_role("quote")]
        if len(sides) == 2 and _are_close(sides[0], sides[1], 0.03):
            raise self.refusal("there is a bid and an ask, but no closing price.")
        highs, lows = self._with_role("high"), self._with_role("low")
        if highs and lows and _are_close(self.values(lows[0]), self.values(highs[0]), 0.05):
            raise self.refusal("there is a high and a low, but no column is known to be the close.")
        if not self.one_asset and all(column.label for column in self.columns):
            return None
        unlabelled = self._with_role(None)
        if len(unlabelled) == 1:
            return PriceChoice(unlabelled[0])
        left = [column for column in unlabelled if self._could_be_asset(column)]
        if len(left) == 1:
            return PriceChoice(
                left[0], (f"Took {quoted(left[0].title)} as the price: no other column moves like one.",)
            )
        if not any(column.label for column in self.columns):
            raise self.refusal("there is no header to name the columns. Add one.")
        if self.one_asset:
            raise self.refusal("no column is known to be the price.")
        blank = next(column for column in self.columns if not column.label)
        raise InputError(f"{self.table.source}: column {blank.position} has numbers but no header. Name it.")


def looks_like_returns(values: Vector) -> bool:
    """Return whether the values keep changing sign, which even negative prices do not."""
    if not (values < 0).any():
        return False
    signs = np.sign(values[np.isfinite(values) & (values != 0)])
    flips = np.count_nonzero(np.diff(signs))
    small = np.nanmax(np.abs(values)) < 0.5
    return bool(flips >= (1 if small else 4) and flips > 0.25 * len(signs))


def looks_like_gross_returns(values: Vector) -> bool:
    """Return whether the values scatter about 1 independently, and more widely than a pegged rate."""
    values = values[np.isfinite(values)]
    if len(values) < 60 or abs(values.mean() - 1) > 0.005:
        return False
    return bool(values.std() > 0.004 and np.diff(values).std() > 1.25 * values.std())


def looks_like_volume(values: Vector) -> bool:
    """Return whether the values are large and typically move by a seventh a day, as no price does."""
    values = values[values > 0][-500:]
    if len(values) < 2 or values.max() < (1000 if len(values) >= 5 else 50_000):
        return False
    whole = (values == np.round(values)).all()
    return bool((whole or len(values) >= 20) and np.median(np.abs(np.diff(np.log(values)))) > 0.13)


def _are_close(one: Vector, other: Vector, within: float = 0.1) -> bool:
    """Return whether two series differ by at most the fraction `within` on over 80% of their days."""
    both = np.isfinite(one) & np.isfinite(other)
    return bool(both.any() and np.mean(np.abs(one - other)[both] <= within * np.abs(other[both])) > 0.8)


def move_together(one: Vector, other: Vector) -> bool:
    """Return whether two series keep a nearly constant ratio, as a close and an adjusted close do."""
    both = (one > 0) & (other > 0)
    if both.sum() < 3:
        return False
    moves = np.abs(np.diff(np.log(other[both])))
    return bool(np.median(np.abs(np.diff(np.log(one[both]) - np.log(other[both])))) < 0.1 * moves.mean())


def _lies_between(values: Vector, low: Vector, high: Vector) -> bool:
    """Return whether the values lie from `low` to `high` on nearly all days."""
    known = np.isfinite(values) & np.isfinite(low) & np.isfinite(high)
    return bool(known.any() and np.mean(((low <= values) & (values <= high))[known]) >= _SHARE_IN_RANGE)


def _find_ohlc(columns: list[Vector]) -> _Ohlc | None:
    """Return the columns that behave as a day's high, low and prices between them, or None."""
    columns = [column[-750:] for column in columns]
    found = []
    for top, bottom in permutations(range(len(columns)), 2):
        high, low = columns[top], columns[bottom]
        if not (_lies_between(high, low, high) and _are_close(low, high, 0.25) and (high > low).any()):
            continue
        others = (at for at in range(len(columns)) if at not in (top, bottom))
        inside = tuple(at for at in others if _lies_between(columns[at], low, high))
        if inside and _is_ohlc(high, low, [columns[at] for at in inside]):
            found.append(_Ohlc(top, bottom, inside))
    return max(found, key=lambda ohlc: len(ohlc.inside), default=None)


def _is_ohlc(high: Vector, low: Vector, inside: list[Vector]) -> bool:
    """Return whether series between `low` and `high` are one asset's open or close, and not other assets.

    An open or a close lands anywhere in the day's range. Assets at different levels keep their order too, but
    are far apart, and each holds its place between its neighbours.
    """
    rows = (high > low) & np.isfinite(inside).all(axis=0)
    if rows.sum() < (2 if len(inside) > 1 else 4):
        return False
    places = (np.array(inside)[:, rows] - low[rows]) / (high - low)[rows]
    if np.abs(np.diff(places)).mean(axis=1).max() > 0.18:
        return True
    return (
        len(inside) > 1
        and _are_close(low, high, 0.05)
        and all(move_together(one, high) for one in (low, *inside))
    )


def _which_is_close(first: Vector, second: Vector) -> int | None:
    """Return 0 if the first series is the close and the second the open, 1 if the reverse, or None.

    The close is the one near which the other starts on the next day.
    """
    gaps = [np.abs(opening[1:] - close[:-1]) for close, opening in ((first, second), (second, first))]
    known = np.isfinite(gaps).all(axis=0) & (gaps[0] != gaps[1])
    lead = int(np.sign(gaps[1] - gaps[0])[known].sum())
    # A sign test at three standard errors.
    return None if lead**2 <= 9 * known.sum() else int(lead < 0)
