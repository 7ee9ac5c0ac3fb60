"""This module reads a fund's net asset values (NAV), which its weights, risk and limits are fractions of."""

from dataclasses import replace
from datetime import date
from functools import cached_property

import numpy as np

from tailwatch.config.portfolio import NavFile
from tailwatch.diagnostics import Diagnostic, note
from tailwatch.errors import InputError
from tailwatch.portfolio.actual_returns import ActualReturns
from tailwatch.portfolio.holdings import Holdings
from tailwatch.portfolio.nav_columns import NavColumns

# Funds that strike a value monthly publish it within a week.
MAX_AGE_DAYS = 40
MAX_HOLDINGS_TO_NAV = 5  # holdings worth more than this many times the NAV show that it is in other units
WARNING_GAP = 0.05  # between the holdings' worth and the net asset value, as a fraction of that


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

    def reconcile(self, held: Holdings, struck: date) -> Holdings:
        """Return the holdings with their NAV's date, and with diagnostics if it is old or far from them.

        `held.value` is the NAV that was `struck` on that date. One far below the holdings' worth raises
        InputError, since a NAV per share or in thousands would make every fraction wrong by that much.
        """
        value = held.value or 1.0
        worth = value * float(held.market_values.sum())
        if worth > MAX_HOLDINGS_TO_NAV * value and held.positions[0].unit == "quantity":
            raise InputError(
                f"The net asset value in {self._file} is {value:,.2f}, but the holdings are worth "
                f"{worth:,.0f}.\n"
                "Give the whole fund's, in the portfolio's currency: not for each share, nor in thousands.\n"
                f'It was read from "{self._column}". For another column, set '
                'nav = { file = "...", price_column = "NAME" }.'
            )
        diagnostics = []
        if struck != held.today.as_of:
            message = f"Weights and risk are fractions of an earlier net asset value, that of {struck}."
            diagnostics.append(note("older_nav", message))
        if (gap := abs(worth / value - 1)) > WARNING_GAP and held.positions[0].unit == "quantity":
            text = (
                f"The holdings are worth {worth / value:.0%} of the net asset value; the gap counts as cash."
            )
            remedy = f"Check that the holdings are complete, and that {self._file} is of the same day."
            diagnostics.append(Diagnostic("nav_gap", "warning", text, remedy, share=gap))
        return replace(held, base="nav", nav_date=struck, diagnostics=(*held.diagnostics, *diagnostics))
