"""This module warns of old holdings and net asset values, and sets the value that fractions refer to."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise

from tailwatch.diagnostics import Diagnostic, note, warning
from tailwatch.errors import InputError
from tailwatch.portfolio.holdings import Holdings
from tailwatch.portfolio.net_asset_value import NetAssetValues

# A statement or NAV is old once a new one is overdue by its own rhythm, but never sooner or later than this.
MIN_OLD_DAYS, MAX_OLD_DAYS = 5, 35
_RECENT_GAPS, _GRACE_DAYS = 6, 3
MAX_HOLDINGS_TO_NAV = 5  # holdings worth more than this many times the NAV show that it is in other units
WARNING_GAP = 0.05  # between the holdings' worth and the net asset value, as a fraction of that
_MIN_COMPLETE = 0.5  # holdings worth less of the NAV are more likely a part of the fund than what is left


def is_overdue(dates: Sequence[date], day: date) -> bool:
    """Return whether the last of the rising `dates` by `day` is older than their usual gap allows."""
    known = dates[: bisect_right(dates, day)][-_RECENT_GAPS - 1 :]
    usual = max(((later - earlier).days for earlier, later in pairwise(known)), default=0)
    return bool(known) and (day - known[-1]).days > min(max(usual + _GRACE_DAYS, MIN_OLD_DAYS), MAX_OLD_DAYS)


def old_holdings(dates: Sequence[date], day: date) -> Iterator[Diagnostic]:
    """Yield a note if the statement in force on `day` is older, or a warning if the next one is overdue.

    `dates` are those of all the statements.
    """
    since = dates[max(bisect_right(dates, day) - 1, 0)]
    if date.min < since < day and is_overdue(dates, day):
        message = f"The holdings are of {since}, which is {(day - since).days} days earlier."
        yield Diagnostic("old_holdings", "warning", message, "Add a later statement.", share=1.0)
    elif date.min < since < day:
        yield note("older_holdings", f"The holdings are those of {since}.")


def on_net_asset_value(
    held: Holdings, struck: date, values: NetAssetValues, worth_on: Callable[[date], float]
) -> Holdings:
    """Return the holdings with their NAV's date, and with diagnostics if it is old or far from them.

    `held.value` is the NAV that was `struck` on that date, one of `values`. One far below the
    holdings' worth raises InputError, since a NAV per share or in thousands would make every fraction wrong.

    A later statement that is far from the NAV shows that money has come in or gone out since, so its own net
    value is taken instead. That is not done if the statement in force when the NAV was struck was far from it
    too: `worth_on` gives a day's holdings in money, or NaN.
    """
    nav, in_units = held.value or 1.0, held.positions[0].unit == "quantity"
    file, column = values.file, values.column
    worth = nav * float(held.market_values.sum())
    if worth > MAX_HOLDINGS_TO_NAV * nav and in_units:
        raise InputError(
            f"The net asset value in {file} is {nav:,.2f}, but the holdings are worth {worth:,.0f}.\n"
            "Give the whole fund's, in the portfolio's currency: not for each share, nor in thousands.\n"
            f'It was read from "{column}". For another column, set '
            'nav = { file = "...", price_column = "NAME" }.'
        )
    gap, diagnostics = abs(worth / nav - 1) if in_units else 0.0, []
    is_superseded = (
        held.statement is not None and held.statement.since > struck and worth > _MIN_COMPLETE * nav
    )
    if gap > WARNING_GAP and is_superseded and not abs(worth_on(struck) / nav - 1) > WARNING_GAP:
        message = (
            f"The holdings are worth {worth / nav:.0%} of the last net asset value, that of {struck}, so "
            "weights and risk are fractions of their own net value."
        )
        found = Diagnostic("old_nav", "warning", message, f"Bring {file} up to date.", share=gap)
        expired = {name: weight * nav / worth for name, weight in held.expired.items()}
        held = replace(held, value=worth, weights=held.weights * (nav / worth), expired=expired)
        return replace(held, base="net", diagnostics=(*held.diagnostics, found))
    if struck != held.today.as_of:
        message = f"Weights and risk are fractions of an earlier net asset value, that of {struck}."
        overdue = is_overdue(values.dates, held.today.as_of)
        diagnostics.append(
            warning("old_nav", message, f"Bring {file} up to date.")
            if overdue
            else note("older_nav", message)
        )
    if gap > WARNING_GAP:
        text = f"The holdings are worth {worth / nav:.0%} of the net asset value; the gap counts as cash."
        remedy = f"Check that the holdings are complete, and that {file} is of the same day."
        diagnostics.append(Diagnostic("nav_gap", "warning", text, remedy, share=gap))
    return replace(held, base="nav", nav_date=struck, diagnostics=(*held.diagnostics, *diagnostics))
