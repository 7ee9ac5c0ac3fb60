"""Decide whether columns are one asset's fields or many assets, and which field is the price.

Words propose and numbers check: LOW, OPEN and C are tickers too, and a header may be in any language.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tailwatch.errors import InputError
from tailwatch.market.files import shapes, vocabulary
from tailwatch.market.files.grid import Rows
from tailwatch.market.files.refusals import listed, setting, shown
from tailwatch.market.files.table import Column, Table
from tailwatch.market.files.words import PRICE_ROLES, RANGE_ROLES, could_be_ticker, has_word
from tailwatch.risk.arrays import Vector

_MAX_FIELDS = 24


@dataclass(frozen=True)
class Choice:
    column: Column
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Fields:
    table: Table
    columns: list[Column]  # those with numbers
    rows: Rows  # of one asset, in date order
    one_asset: bool  # known from elsewhere: an asset column, or a second header row

    def price(self) -> Choice | None:
        """The price column, or None if each column is an asset."""
        if wanted := self.table.options.price_column:
            return Choice(self.table.named(wanted, "price_column", self.columns))
        priced = [column for column in self.columns if column.role in PRICE_ROLES]
        if priced:
            best = min(priced, key=lambda column: PRICE_ROLES.index(column.role or ""))
            if self.one_asset or self._means_price(best):
                return self._checked(best, priced)
        if self._bars and (self.one_asset or not self._few_rows_of_tickers(self._bars)):
            return self._by_shape(self._bars)
        return self._unlabelled()

    def values(self, column: Column) -> Vector:
        if column not in self._values:
            self._values[column] = self.table.glance(column)[self.rows]
        return self._values[column]

    def has_bars(self) -> bool:
        return self._bars is not None

    def refusal(self, cause: str) -> InputError:
        titles = listed((column.title for column in self.columns), 12)
        remedy = f"Name the price column: {setting('price_column', 'NAME')}. The columns are {titles}."
        if not self.one_asset and len(self.columns) > 1:
            remedy += f"\nIf each column is an asset, {setting('layout', 'wide')}."
        return InputError(f"{self.table.source}: {cause}\n{remedy}")

    @cached_property
    def _values(self) -> dict[Column, Vector]:
        return {}

    @cached_property
    def _bars(self) -> shapes.Bars | None:
        if not 3 <= len(self.columns) <= _MAX_FIELDS:
            return None
        return shapes.find_bars([self.values(column) for column in self.columns])

    def _with_role(self, *roles: str | None) -> list[Column]:
        return [column for column in self.columns if column.role in roles]

    def _few_rows_of_tickers(self, bars: shapes.Bars) -> bool:
        """Over a few days, assets that start level can pass for a range by chance."""
        tickers = all(c.label.isascii() and c.label.isupper() and len(c.label) < 6 for c in self.columns)
        strays = any(map(self._could_be_asset, self._outside(bars)))
        return tickers and len(self.rows) < (60 if strays else 15) and not self._with_role(*RANGE_ROLES)

    def _outside(self, bars: shapes.Bars) -> list[Column]:
        return [c for at, c in enumerate(self.columns) if at not in (bars.high, bars.low, *bars.inside)]

    def _means_price(self, column: Column) -> bool:
        if not could_be_ticker(column.label) and column.role != "value":
            return True
        if len(self.columns) > _MAX_FIELDS:
            return False
        price = self.values(column)
        ranged = [shapes.near(self.values(other), price) for other in self._with_role(*RANGE_ROLES)]
        if len(column.label) == 1 and not (self._bars or self._with_role("high")):
            return False  # C, LOW and OPEN are shares, and can trade at about one price
        if self._bars or (len(ranged) > 1 and all(ranged) and self._within_range(column)):
            return bool(ranged) or (
                self._bars is not None and self.columns.index(column) in self._bars.inside
            )
        if len(column.label) == 1 or ranged:
            return False
        return not any(self._could_be_asset(other) for other in self.columns if other is not column)

    def _could_be_asset(self, column: Column) -> bool:
        values = self.values(column)
        if shapes.looks_like_volume(values) or shapes.looks_like_returns(values):
            return False
        if has_word(column.label, vocabulary.FUND_SIZE_WORDS) and self._beside_a_nav(column):
            return False
        if column.role is None:
            return len(values) < 3 or not (values == values[0]).all() or values[0] not in (0, 1, 10, 100)
        whole = np.array_equal(values, np.round(values), equal_nan=True)
        pair = column.role == "quote" and len(self._with_role("quote")) > 1
        return could_be_ticker(column.label) and not (pair or (column.role == "volume" and whole))

    def _beside_a_nav(self, column: Column) -> bool:
        return any(has_word(other.label, "nav navps vl") for other in self.columns if other is not column)

    def _within_range(self, column: Column) -> bool:
        highs, lows = self._with_role("high"), self._with_role("low")
        price = self.values(column)
        pairs = [(self.values(low), self.values(high)) for low in lows for high in highs]
        return not pairs or any(shapes.between(price, low, high) for low, high in pairs)

    def _checked(self, best: Column, priced: list[Column]) -> Choice:
        price = self.values(best)
        for candidate in priced:
            same = candidate is best or np.array_equal(self.values(candidate), price, equal_nan=True)
            if candidate.role == best.role and not same:
                raise self.refusal(
                    f"both {shown(best.title)} and {shown(candidate.title)} could be the price."
                )
        notes = []
        if best.role != "adjusted" and not self._within_range(best):
            if shapes.looks_like_volume(price):
                raise self.refusal(f"{shown(best.title)} holds volumes, so the header does not fit the rows.")
            notes.append(f"{shown(best.title)} often lies outside the day's low and high. Check the header.")
        missing = np.isnan(self.table.glance(best))  # over the rows of every asset
        for other in priced if missing.any() else ():
            if gaps := int((missing & np.isfinite(self.table.glance(other))).sum()):
                notes.append(
                    f"{gaps} row(s) with {shown(other.title)} but no {shown(best.title)} are left out."
                )
                break
        if unknown := [column.title for column in self._unexplained(best)]:
            notes.append(f"Took {shown(best.title)} as the price and left out {listed(unknown)}.")
        return Choice(best, tuple(notes))

    def _unexplained(self, best: Column) -> list[Column]:
        """Columns of unknown meaning that might be another asset, or a better price."""
        unknown = self._with_role(None)
        if self._with_role(*RANGE_ROLES):
            return [column for column in unknown if shapes.tracks(self.values(column), self.values(best))]
        return [column for column in unknown if self._could_be_asset(column)]

    def _by_shape(self, bars: shapes.Bars) -> Choice:
        inside = [self.columns[at] for at in bars.inside]
        unknown = [column for column in inside if column.role is None]
        close = None
        if len(inside) == 2:
            at = shapes.close_among(self.values(inside[0]), self.values(inside[1]))
            usual = not inside[0].label and bars.inside[0] < bars.high < bars.low < bars.inside[1]
            if at is not None:
                close = inside[at]
            elif usual or (len(unknown) == 1 and any(column.role == "open" for column in inside)):
                close = unknown[-1]
        cause = "the columns behave like one asset's open, high, low and close, but "
        if close is None or close.role is not None:
            raise self.refusal(cause + "nothing shows which is the close.")
        rest = self._outside(bars)
        if twin := next((c for c in rest if shapes.tracks(self.values(c), self.values(close))), None):
            raise self.refusal(
                cause + f"either {shown(close.title)} or {shown(twin.title)} may be the adjusted close."
            )
        note = f"Took {shown(close.title)} as the close: the columns behave like open, high, low and close."
        return Choice(close, (note,))

    def _unlabelled(self) -> Choice | None:
        """No word for a price, and no daily range."""
        ranged = self._with_role(*RANGE_ROLES) + self._with_role("quote")
        if len(ranged) > 1 and all(shapes.tracks(self.values(c), self.values(ranged[0])) for c in ranged):
            raise self.refusal("no column is a closing price.")
        sides = [self.values(column) for column in self._with_role("quote")]
        if len(sides) == 2 and shapes.near(sides[0], sides[1], 0.03):
            raise self.refusal("there is a bid and an ask, but no closing price.")
        highs, lows = self._with_role("high"), self._with_role("low")
        if highs and lows and shapes.near(self.values(lows[0]), self.values(highs[0]), 0.05):
            raise self.refusal("there is a high and a low, but no column is known to be the close.")
        if not self.one_asset and all(column.label for column in self.columns):
            return None
        open_to_it = self._with_role(None)
        if len(open_to_it) == 1:
            return Choice(open_to_it[0])
        left = [column for column in open_to_it if self._could_be_asset(column)]
        if len(left) == 1:
            return Choice(
                left[0], (f"Took {shown(left[0].title)} as the price: no other column moves like one.",)
            )
        if not any(column.label for column in self.columns):
            raise self.refusal("there is no header to name the columns. Add one.")
        if self.one_asset:
            raise self.refusal("no column is known to be the price.")
        blank = next(column for column in self.columns if not column.label)
        raise InputError(f"{self.table.source}: column {blank.position} has numbers but no header. Name it.")
