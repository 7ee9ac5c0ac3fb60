"""This module reads a fund's net asset values (NAV), which its weights, risk and limits are fractions of."""

from datetime import date
from functools import cached_property
from pathlib import Path

import numpy as np

from tailwatch.config.portfolio import NavFile
from tailwatch.errors import InputError
from tailwatch.portfolio.actual_returns import ActualReturns
from tailwatch.portfolio.nav_columns import NavColumns

# Funds that strike a value monthly publish it within a week.
MAX_AGE_DAYS = 40


class NetAssetValues:
    """NetAssetValues are the dated values of a whole fund, in its own currency, from its `nav` file."""

    def __init__(self, source: NavFile) -> None:
        self._file, self._columns = source.file, NavColumns(source)
        total = self._columns.total
        self._dates, self._values, self._column = total.dates, total.prices, total.price_column
        if source.per_share_column and isinstance(self.actual_returns, InputError):
            raise InputError(f"With per_share_column set, {self._file} must give it. {self.actual_returns}")

    @cached_property
    def actual_returns(self) -> ActualReturns | InputError:
        """The fund's actual returns, or the error in reading them, which need not stop a forecast."""
        try:
            return ActualReturns(self._columns)
        except InputError as error:
            return error

    def on(self, day: date) -> tuple[float, date]:
        """Return the last net asset value by `day`, and the date on which it was struck."""
        row = int(self._dates.searchsorted(np.datetime64(day), side="right")) - 1
        if row < 0:
            raise InputError(
                f"The net asset values in {self._file} start on {self._dates[0]}. Add one for {day}."
            )
        value, struck = float(self._values[row]), self._dates[row].item()
        if not value > 0 or (self._values[self._dates == self._dates[row]] != value).any():
            raise InputError(
                f"{self._file} must have one net asset value for {struck}, above zero. Correct it."
            )
        if (day - struck).days > MAX_AGE_DAYS:
            raise InputError(
                f"The last net asset value by {day} is of {struck}. Bring {self._file} up to date."
            )
        return value, struck

    def was_corrected(self, day: date, value: float, struck: date | None) -> bool:
        """Return whether the NAV `value` that a forecast of `day` used has since been changed in the file.

        A NAV that was added for a later date is no change. Releases before 0.2 did not store the date on
        which it was `struck`, so then any recent enough NAV may be the one that was used.
        """
        if self.on(day)[0] == value:
            return False
        if struck:
            return self.on(struck)[0] != value
        ages = (np.datetime64(day) - self._dates).astype(int)
        return value not in self._values[(ages >= 0) & (ages <= MAX_AGE_DAYS)]

    @property
    def file(self) -> Path:
        return self._file

    @property
    def column(self) -> str | None:
        """The header of the column that the net asset values were read from."""
        return self._column

    @cached_property
    def dates(self) -> list[date]:
        """The dates on which a net asset value was struck, in rising order."""
        return self._dates.tolist()
