"""A fund's dated net asset values: what its weights, risk figures and limits are fractions of."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from tailwatch.config.portfolio import NavFile
from tailwatch.errors import InputError
from tailwatch.market.files.series import read_series
from tailwatch.portfolio.holdings import Holdings
from tailwatch.wording import some

# Funds that strike a value monthly publish it within a week.
MAX_AGE_DAYS = 40
FAR_FROM_THE_HOLDINGS = 5


class NetAssetValues:
    def __init__(self, source: NavFile) -> None:
        self._file, found = source.file, read_series(source.file, source)
        if len(found) != 1:
            raise InputError(
                f"{source.file} holds {len(found)} series ({some((one.asset for one in found), 5)}). "
                '`nav` takes one. Choose it: nav = { file = "...", price_column = "NAME" }.'
            )
        self._dates, self._values = found[0].dates, found[0].prices
        self._column = found[0].price_column

    def on(self, day: date) -> tuple[float, tuple[str, ...]]:
        """The last one by `day`, and a note if it is older."""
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
        return value, () if struck == day else (_older(struck),)

    def was_corrected(self, day: date, value: float, notes: str) -> bool:
        """Whether the one that a forecast with these `notes` used has changed. A newer one is no change."""
        if self.on(day)[0] == value:
            return False
        earlier = (day - timedelta(age) for age in range(1, MAX_AGE_DAYS + 1))
        return self.on(next((one for one in earlier if _older(one) in notes), day))[0] != value

    def checked(self, held: Holdings) -> Holdings:
        """A value for each share, or in thousands, would make every fraction wrong by that much."""
        value = held.value or 1.0
        worth = value * float(held.market_values.sum())
        if worth > FAR_FROM_THE_HOLDINGS * value and held.positions[0].unit == "quantity":
            raise InputError(
                f"The net asset value in {self._file} is {value:,.2f}, but the holdings are worth "
                f"{worth:,.0f}.\n"
                "Give the whole fund's, in the portfolio's currency: not for each share, nor in thousands.\n"
                f'It was read from "{self._column}". For another column, set '
                'nav = { file = "...", price_column = "NAME" }.'
            )
        note = f"The holdings are worth {worth / value:.0%} of the net asset value; the gap counts as cash."
        apart = abs(worth / value - 1) > 0.05 and held.positions[0].unit == "quantity"
        return replace(held, base="nav", notes=(*held.notes, note) if apart else held.notes)


def _older(struck: date) -> str:
    return f"Fractions are of the net asset value of {struck}."
