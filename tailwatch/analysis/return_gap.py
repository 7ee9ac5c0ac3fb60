"""This module warns when a fund's actual return parts from the hypothetical return of its holdings.

The hypothetical return is that of the previous day's holdings, left untraded. A position of the wrong size,
or one that is missing, makes the two differ whenever its price moves.
"""

from datetime import date, timedelta

import numpy as np

from tailwatch.analysis.outcomes import returns_at_market_prices
from tailwatch.diagnostics import Diagnostic, warning
from tailwatch.errors import InputError
from tailwatch.instruments.derivative import Derivative
from tailwatch.market.quality.window import LONG_WEEKEND_DAYS
from tailwatch.portfolio.actual_returns import ActualReturns
from tailwatch.portfolio.holdings import Holdings
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.revalue import revalue
from tailwatch.portfolio.statement_prices import StatementPrices, are_comparable, security_mark
from tailwatch.risk.arrays import Vector

# Fees, dividends and the day's trades explain a gap up to this fraction of the fund, plus this share of the
# sum of the positions' absolute gains and losses.
USUAL_GAP, USUAL_SHARE_OF_MOVES = 0.001, 0.1
# Where the statements do not price this share of the fund on both days, the hour of its valuation is unknown.
# The gap must then also be this many times its usual size over the recent days, if there are enough of them.
MAX_UNMARKED_SHARE, TIMES_USUAL, RECENT_DAYS, MIN_RECENT_DAYS = 0.1, 5, 30, 10
MAX_REMAINDER = 0.2  # a position explains the gap if a usual slip in its size leaves at most this share of it
MAX_WORSENING = 0.01  # and if it takes the holdings' worth no further from the NAV than this share of that
MAX_SUSPECTS = 3
_SLIPS = {
    0.0: "were not held",
    -1.0: "had the other sign",
    **{float(times): f"were {times:,} times as large" for times in (2, 5, 10, 20, 50, 100, 1000)},
    **{1 / times: f"were 1/{times:,} as large" for times in (2, 5, 10, 20, 50, 100, 1000)},
}
_PAYOUT_REMEDY = (
    "Give each distribution once, on its ex-date and in the NAV's own unit. Rename or remove a column that "
    "holds anything else."
)
_REMEDY = (
    "Check the quantities and multipliers in the statement of {}, that no line is missing from it, and the "
    "NAV of both days. A distribution needs its own column in the NAV file."
)


def diagnose_return_gap(portfolio: Portfolio, day: date) -> list[Diagnostic]:
    """Return a warning if the actual return up to `day` is too far from the hypothetical one, or unreadable.

    Only a portfolio with a holdings file is compared, but any is warned of a doubtful distribution.
    """
    if not portfolio.nav:
        return []
    if isinstance(actual := portfolio.nav.actual_returns, InputError):
        unreadable = warning("actual_return", "The NAV file gives no actual return.", str(actual))
        return [unreadable] if portfolio.source else []
    doubts = [warning("actual_return", doubt, _PAYOUT_REMEDY) for doubt in actual.doubts_by(day)]
    return doubts + (_gap_on(portfolio, actual, day) if portfolio.source else [])


def _gap_on(portfolio: Portfolio, actual: ActualReturns, day: date) -> list[Diagnostic]:
    """Return a warning if the two returns part from the NAV before `day` to that day's."""
    earlier = actual.dates[actual.dates < np.datetime64(day)][-1:]
    if not len(earlier) or earlier[0].item() < day - timedelta(LONG_WEEKEND_DAYS + 1):
        return []
    try:
        if np.isnan(earned := float(actual.between(earlier, np.array([day], "M8[D]"))[0])):
            return []
        before = earlier[0].item()
        return (
            _compare(portfolio, actual, earned, before, day) if before >= portfolio.statement_dates[0] else []
        )
    except InputError:
        return []  # the earlier day's own forecast fails, and says why


def _compare(
    portfolio: Portfolio, actual: ActualReturns, earned: float, before: date, day: date
) -> list[Diagnostic]:
    """Return a warning if `earned`, the actual return from `before` to `day`, is far from the holdings'."""
    held, history = portfolio.holdings_on(before), portfolio.history_on(before)
    move = history.moves(np.array([before], "M8[D]"), np.array([day], "M8[D]")).in_scenario(0)
    returns = revalue(held, move).unit_returns(range(len(held.positions)))[:, 0]
    # A move since an older mark is not this day's.
    marks = {
        name: pair
        for name, pair in StatementPrices(portfolio).between(before, day).items()
        if pair.end_date == day and (before - pair.start_date).days <= LONG_WEEKEND_DAYS
    }
    for index, quoted in returns_at_market_prices(held, move, portfolio.market, marks).items():
        returns[index] = quoted
    gains = held.weights * returns
    gap = earned - float(gains.sum())
    tolerance = USUAL_GAP + USUAL_SHARE_OF_MOVES * float(np.abs(gains).sum())
    if not abs(gap) > tolerance:
        return []
    # A fund that is valued at noon differs from the closes every day, but not from its own prices.
    stated = _returns_at_stated_prices(portfolio, held, day)
    gains = held.weights * np.where(np.isnan(stated), returns, stated)
    # Cash has no price, and few statements give one for a contract on a currency.
    needs_price = [bool(p.instrument.risk_factors()) and not p.instrument.foreign for p in held.positions]
    unmarked = np.isnan(stated) & needs_price & [name not in marks for name in held.names]
    if held.share(unmarked) > MAX_UNMARKED_SHARE:
        tolerance = max(tolerance, TIMES_USUAL * _usual_gap(portfolio, actual, held))
    if abs(remaining := earned - float(gains.sum())) <= tolerance:
        return []
    message = (
        f"The actual return is {earned:+.2%}, but the holdings of {before} earned {earned - gap:+.2%}. "
        + _name_suspects(portfolio, held, gains, remaining, day)
    )
    remedy = _REMEDY.format((held.statement and held.statement.dated) or before)
    return [Diagnostic("return_gap", "warning", message, remedy, None, day, day, share=abs(gap))]


def _returns_at_stated_prices(portfolio: Portfolio, held: Holdings, day: date) -> Vector:
    """Return each spot holding's return up to `day` at the statements' prices, or NaN, as (positions,)."""
    first, last = portfolio.statement_on(held.today.as_of), portfolio.statement_on(day)
    returns, home = np.full(len(held.positions), np.nan), held.currency
    if (first.since, last.since) != (held.today.as_of, day):
        return returns
    for index, position in enumerate(held.positions):
        name = position.name
        if position.instrument.is_spot and name not in first.cash and name in first.lines.keys() & last.lines:
            start, end = security_mark(first.lines[name], home), security_mark(last.lines[name], home)
            if start and end and start.price and are_comparable(start, end):
                code = (
                    "" if start.converted else first.lines[name].currency or first.lines[name].value_currency
                )
                then, now = (
                    portfolio.market.rate_on(code, str(home), one.since) if code else 1.0
                    for one in (first, last)
                )
                returns[index] = end.price * now / (start.price * then) - 1
    return returns


def _usual_gap(portfolio: Portfolio, actual: ActualReturns, held: Holdings) -> float:
    """Return the root mean square of the recent daily gaps that these holdings would have had, or 0.

    What the best single position explains is taken out, so that a lasting error does not excuse itself.
    """
    as_of = held.today.as_of
    days = actual.dates[actual.dates <= np.datetime64(as_of)][-RECENT_DAYS - 1 :]
    if len(days) <= MIN_RECENT_DAYS:
        return 0.0
    moves = portfolio.history_on(as_of).moves(days[:-1], days[1:], aged=False)
    earned = actual.between(days[:-1], days[1:])
    known = np.flatnonzero(np.isfinite(earned) & np.isfinite(moves.changes(moves.factors)).all(axis=0))
    if len(known) < MIN_RECENT_DAYS:
        return 0.0
    returns = revalue(held, moves.in_scenarios(known)).unit_returns(range(len(held.positions)))
    gaps = earned[known] - held.weights @ returns
    explained = (returns @ gaps) ** 2 / np.maximum((returns**2).sum(axis=1), 1e-300)
    return float(np.sqrt(max(gaps @ gaps - explained.max(), 0) / (len(known) - 1)))


def _name_suspects(portfolio: Portfolio, held: Holdings, gains: Vector, gap: float, day: date) -> str:
    """Return a sentence that names the positions whose size, if it were wrong, would best explain `gap`.

    `gains` are each position's, as fractions of the fund. A size that the next statement contradicts comes
    first, then a derivative's, whose multiplier is easily wrong, and then whatever leaves least of the gap.
    """
    after, suspects = portfolio.holdings_on(day), []
    amounts = {position.name: position.amount for position in after.positions}
    unlisted = 1 - held.market_values.sum()
    for position, gain, value in zip(held.positions, gains.tolist(), held.market_values, strict=True):
        options = [
            (1 if isinstance(position.instrument, Derivative) else 2, times, text)
            for times, text in _SLIPS.items()
            if abs(unlisted - (times - 1) * value) <= abs(unlisted) + MAX_WORSENING
        ]
        if position.amount:
            options.append((0, amounts.get(position.name, 0) / position.amount, f"were as on {day}"))
        suspects += [
            (rank, abs(gap - (times - 1) * gain), position.name, text) for rank, times, text in options
        ]
    known = set(held.names)
    if (new := after.select([i for i, name in enumerate(after.names) if name not in known])).positions:
        start, end = (np.array([one], "M8[D]") for one in (held.today.as_of, day))
        # The new positions are known only at the later prices, so the day's move is undone.
        undone = portfolio.history_on(day).moves(end, start, aged=False)
        lost = new.weights * revalue(new, undone).unit_returns(range(len(new.positions)))[:, 0]
        suspects += [
            (0, abs(gap + one), name, "were held too") for name, one in zip(new.names, lost, strict=True)
        ]
    best: dict[str, str] = {}
    for _, _, name, text in sorted(one for one in suspects if one[1] <= MAX_REMAINDER * abs(gap)):
        best.setdefault(name, f"{name} {text}")
    if best:
        return f"They would agree if {', or if '.join(list(best.values())[:MAX_SUSPECTS])}."
    largest = [f"{held.names[i]} {gains[i]:+.2%}" for i in np.argsort(-np.abs(gains))[:MAX_SUSPECTS]]
    return f"No usual slip in one position explains that. The largest parts are {', '.join(largest)}."
