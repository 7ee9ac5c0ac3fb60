"""This module ties our values out to those of a holdings file: line by line, and in total.

A wrong face value, multiplier, currency, sign or coupon shows as a difference, whatever the file's layout.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tailwatch.config.validation import inline_toml
from tailwatch.diagnostics import Diagnostic, warning
from tailwatch.errors import InputError
from tailwatch.factors.history import History
from tailwatch.factors.risk_factor import RiskFactor
from tailwatch.instruments.future import Future
from tailwatch.instruments.option import Option
from tailwatch.instruments.rate_contract import Debt, RateContract
from tailwatch.market.currency_codes import major_unit
from tailwatch.market.holdings.statement import StatementLine
from tailwatch.portfolio.holdings import Holdings, Reconciled
from tailwatch.portfolio.matching import Matcher
from tailwatch.portfolio.position import Position, StatedHoldings
from tailwatch.portfolio.revalue import effective_duration
from tailwatch.portfolio.statement_checks import TOTAL_TOLERANCE, gap_to, line_behind, stated_sums
from tailwatch.wording import first_few, some

# Tolerances, as shares of a position's size. Books are struck at another hour than our closes, so the day's
# move of each price and exchange rate is allowed for as well.
PRICE_TOLERANCE = 0.02  # where our price comes from a price series
OWN_PRICE_TOLERANCE = 0.0025  # where it is the file's own, and only accrued interest or rounding can differ
MODEL_TOLERANCE = 0.005  # where it is our pricer's, as for a swap or a forward
RATE_TOLERANCE = 0.01  # added for an exchange rate
MAX_TOLERANCE = 0.1  # also the tolerance for a statement that has no date, or is older than the prices
MATERIAL_SHARE = 0.001  # a difference that bears on less of the gross value is not named on its own
SMALL_DIFFERENCES_SHARE = 0.005  # but such differences are named once together they come to this
DURATION_TOLERANCE, MIN_DURATION_GAP = 0.15, 0.5  # as a share, and in years
MIN_LISTED_WEIGHT = 0.98  # a statement whose weights add up to less is only a part of the fund
# Ratios of the larger value to the smaller, from which a difference cannot be a matter of price.
STOP_RATIO_IF_INCONSISTENT = 4  # the file's own quantity and price do not give its value either
STOP_RATIO_WITHOUT_PRICE = 8
STOP_RATIO = 30
_ROUNDING = 1e-6  # of a total
_MAX_LISTED = 8
_REMEDY = (
    "Check the line, its terms and its prices, which must not be adjusted for later splits or dividends."
)


class _Difference(NamedTuple):
    """A _Difference is our figure for one position and the file's, both in the portfolio's currency."""

    position: Position
    line: StatementLine
    ours: float
    theirs: float
    at_stake: float  # the money that the difference bears on, which for an option is more than its premium
    what: str = "position"

    @property
    def ratio(self) -> float:
        return _ratio(self.ours, self.theirs)

    def __str__(self) -> str:
        return f"comes to {self.ours:,.0f}, against {self.theirs:,.0f} in the file"


@dataclass(frozen=True, eq=False)
class TieOut:
    """A TieOut compares holdings with the statement that they were read from.

    `held` is marked on the statement's date where `same_day` is set, and otherwise on a later one. `history`
    has its risk factors, and `rate` gives the price of another currency in the portfolio's, or NaN.
    """

    statement: StatedHoldings
    held: Holdings
    history: History
    rate: Callable[[str], float]
    same_day: bool

    def result(
        self, strict: bool, previous: Callable[[], StatedHoldings | None]
    ) -> tuple[tuple[Reconciled, ...], list[Diagnostic]]:
        """Return our value and the file's for each position and for the whole, and warnings of differences.

        A difference too large to be a matter of price raises InputError, if `strict` or if the file says that
        the line is a bond. `previous` gives the statement before, which may show what is missing.
        """
        held, rows, differences, interest, accrued_sum = self.held, [], [], 0.0, 0.0
        diagnostics: list[Diagnostic] = []
        money = held.value or 1.0
        sizes, values = (np.abs(held.weights) * money).tolist(), (held.market_values * money).tolist()
        for index, position in enumerate(held.positions):
            if (line := self.statement.lines.get(position.name)) is None:
                continue
            accrued = self._accrued(position)
            accrued_sum += accrued
            stated, local = self._stated_values(position, line, values[index], accrued)
            if accrued and math.isnan(line.accrued) and not math.isnan(stated):
                interest += stated - _nearest(stated, self._in_home(line, line.value))
            rows.append(Reconciled(position.name, stated, values[index]))
            if position.name not in self.statement.in_money:
                differences += self._differences(index, line, values[index], sizes[index], stated, local)
            if line.duration > 0 and isinstance(position.instrument, Debt):
                diagnostics += self._duration_warning(position, line)
        gross = min(
            sum(abs(one) for one in values), np.nansum([abs(row.stated_value) for row in rows]) or math.inf
        )
        differences.sort(key=lambda one: -one.at_stake)
        material = [one for one in differences if one.at_stake > MATERIAL_SHARE * gross]
        _refuse_impossible(material, strict)
        diagnostics += [
            warning("value_differs", f"The {one.what} {one}.", _REMEDY, subject=one.position.name)
            for one in material
        ]
        diagnostics += _small_differences(differences[len(material) :], gross)
        taken = sum(row.stated_value for row in rows)
        diagnostics += list(self._total_warnings(interest, previous)) or self._lost_in_reading(
            taken, accrued_sum
        )
        # A total that leaves out accrued interest gains it, as the lines' values do.
        whole = taken if math.isnan(total := self._total) else _nearest(taken, [total, total + accrued_sum])
        return (Reconciled(None, whole, sum(row.value for row in rows)), *rows), diagnostics

    @property
    def _total(self) -> float:
        """The file's total in the portfolio's currency, or NaN."""
        currencies = {line.value_currency for line in self.statement.listed} - {""}
        return self.statement.total * (self.rate(currencies.pop()) if len(currencies) == 1 else 1.0)

    def _lost_in_reading(self, taken: float, accrued: float) -> list[Diagnostic]:
        """Return a warning if the positions' stated values, `taken`, miss a total that the file's lines meet.

        The total may leave out their `accrued` interest. Positions that are left out have their own warning.
        """
        total, held = self._total, self.held
        gap = min(abs(taken - total), abs(taken - accrued - total))
        if held.expired or self.statement.left_out or not gap > RATE_TOLERANCE * abs(total):
            return []
        message = f"The file's total is {total:,.0f}, but its lines, as they are read, come to {taken:,.0f}."
        remedy = "`tailwatch check` shows how each line is read."
        return [Diagnostic("total_differs", "warning", message, remedy, share=gap / (held.value or 1))]

    def _accrued(self, position: Position) -> float:
        """Return the position's accrued interest by our terms, in the portfolio's currency."""
        contract, today = position.instrument, self.held.today
        if not isinstance(contract, RateContract):
            return 0.0
        return position.amount * float(np.ravel(contract.accrued(today) * position.exchange_rate(today))[0])

    def _in_home(self, line: StatementLine, amount: float) -> list[float]:
        """Return what an amount in the currency of a line's value may be in the portfolio's.

        Few files name that currency, so it may be the portfolio's or the line's own.
        """
        if not line.value_currency:
            return [amount, amount * self.rate(line.currency)]
        converted = amount * self.rate(line.value_currency)
        return [amount] if math.isnan(converted) else [converted]

    def _stated_values(
        self, position: Position, line: StatementLine, ours: float, accrued: float
    ) -> tuple[float, float]:
        """Return the line's value with accrued interest, from the file's value and from its local value.

        Both are in the portfolio's currency, or NaN. A value may include the interest or leave it out, and if
        the file states none, it is our own `accrued`.
        """
        own_rate = self.rate(line.currency)
        in_home = self._in_home(line, line.accrued)
        # A lone column of accrued interest beside values in two currencies may be in either.
        in_home += [line.accrued * own_rate] if math.isnan(line.local_accrued) else []
        stated = _nearest(accrued, [*in_home, line.local_accrued * own_rate])
        interest = accrued if math.isnan(stated) else stated
        clean = ours - accrued if isinstance(position.instrument, RateContract) else ours

        def dirty(values: list[float]) -> float:
            if not isinstance(position.instrument, RateContract):
                return _nearest(ours, values)
            without, included = _nearest(clean, values), _nearest(clean + interest, values)
            return (
                without + interest if abs(without - clean) <= abs(included - clean - interest) else included
            )

        # An amount in pence has its value in pounds as often as not.
        local = [line.local_value * own_rate, line.local_value * self.rate(major_unit(line.currency)[0])]
        return dirty(self._in_home(line, line.value)), dirty(local)

    def _differences(
        self, index: int, line: StatementLine, ours: float, size: float, stated: float, local: float
    ) -> list[_Difference]:
        """Return the difference beyond tolerance in a position's value, or a future's notional, if any."""
        position, what = self.held.positions[index], "position"
        contract = position.instrument
        if isinstance(contract, Future):
            what, ours, local = "notional", size, math.nan
            notional = abs(line.notional)
            notionals = [*self._in_home(line, notional), notional * self.rate(line.currency)]
            stated = _nearest(size, notionals) or math.nan
        elif not stated and (contract.is_spot or isinstance(contract, Debt | Option)):
            stated = math.nan  # many files write 0 for a value that they lack
        if not (self.same_day or contract.is_spot or self.statement.dated is None):
            return []
        if isinstance(contract, Option) and line.price > 0:
            # No volatility may explain the file's price, and that is a matter apart from its size.
            ours = position.amount * contract.point_value * line.price
            ours *= float(np.ravel(position.exchange_rate(self.held.today))[0])
            size = abs(ours)
        for theirs, converted in ((stated, True), (local or math.nan, False)):
            gap = abs(ours - theirs) / size if size else math.nan
            if gap > OWN_PRICE_TOLERANCE and gap > self._tolerance(position, line, converted):
                exposure = abs(self.held.exposures[index]) * (self.held.value or 1)
                at_stake = max(abs(ours - theirs), min(gap, 1) * exposure)
                return [_Difference(position, line, ours, theirs, at_stake, what)]
        return []

    def _tolerance(self, position: Position, line: StatementLine, converted: bool) -> float:
        """Return the share of a position's size by which its two values may differ.

        `converted` says that the file's value was converted at the file's own exchange rate.
        """
        contract = position.instrument
        by_series = contract.is_spot or isinstance(contract, Future) or position.name in self.held.own_prices
        by_series = by_series and bool(contract.risk_factors())
        foreign = converted and bool(position.converted_from or any(f.kind == "fx" for f in position.factors))
        if not self.same_day and (by_series or foreign or not isinstance(contract, Debt | Option)):
            return MAX_TOLERANCE
        if by_series:
            tolerance = PRICE_TOLERANCE
        elif isinstance(contract, Option):  # its price is rounded to a cent, and may be its last trade's
            tolerance = PRICE_TOLERANCE + 0.01 / max(line.price, 0.01) if line.price > 0 else PRICE_TOLERANCE
        else:
            tolerance = (
                OWN_PRICE_TOLERANCE if contract.is_spot or isinstance(contract, Debt) else MODEL_TOLERANCE
            )
        moving = [
            f for f in position.factors if (f.kind == "fx" and foreign) or (f.kind == "price" and by_series)
        ]
        return min(
            tolerance + foreign * RATE_TOLERANCE + sum(self._last_move(f) for f in moving), MAX_TOLERANCE
        )

    def _last_move(self, factor: RiskFactor) -> float:
        """Return the size of a risk factor's last daily log return."""
        series = self.history.series[factor]
        row = series.last_row(self.held.today.as_of)
        return abs(float(series.returns[row - 1])) if row > 0 else 0.0

    def _duration_warning(self, position: Position, line: StatementLine) -> Iterator[Diagnostic]:
        """Yield a warning if a bond's effective duration is far from the one that the file states."""
        ours = effective_duration(position, self.held.today)
        if abs(ours - line.duration) > max(DURATION_TOLERANCE * line.duration, MIN_DURATION_GAP):
            message = f"Its duration comes to {ours:.2f} years, against {line.duration:.2f} in the file."
            remedy = "Check its maturity and coupon, and whether it floats or can be called."
            yield warning("duration_differs", message, remedy, subject=position.name)

    def _total_warnings(
        self, interest: float, previous: Callable[[], StatedHoldings | None]
    ) -> Iterator[Diagnostic]:
        """Yield a warning if the statement's total, or its weights, show that its lines are not the whole.

        `interest` is the accrued interest that the lines' values leave out and that no column states.
        """
        statement, lines, total = self.statement, self.statement.listed, self.statement.total
        remedy = "Check that the holdings file is whole, and that no line is listed twice."
        if math.isnan(total):
            listed = sum(
                line.weight for line in lines if line.kind in ("security", "bond", "cash") or line.value
            )
            if self.held.base == "net" and 0 < listed < MIN_LISTED_WEIGHT:
                message = f"The file's weights add up to {listed:.1%}, so this is only a part of the fund."
                yield Diagnostic("total_differs", "warning", message, remedy, share=1 - listed)
            return
        plain, converted = (
            {one + more for one in stated_sums(lines, rate) for more in (0.0, interest)}
            for rate in (lambda _: 1.0, self.rate)
        )
        # Values in several currencies are added up at our exchange rates, and the total at the file's.
        gaps = {TOTAL_TOLERANCE: gap_to(total, plain), RATE_TOLERANCE: gap_to(total, converted - plain)}
        gap = _nearest(0.0, list(gaps.values()))
        if not abs(gap) > _ROUNDING * abs(total):
            return
        is_small = any(abs(one) <= most * abs(total) for most, one in gaps.items())
        # After a large error, the nearest sum may be the wrong one, such as the one without accrued interest.
        possible = (
            [gap] if is_small else sorted(total - one for one in plain | converted if not math.isnan(one))
        )
        before = previous()
        name, what = line_behind(possible, statement, before) or (None, "")
        # An option that is worth next to nothing may still carry much of the risk.
        is_option = name is not None and any(
            one and name in one.lines and one.lines[name].kind == "option" for one in (statement, before)
        )
        if is_small and not is_option:
            return
        message = f"The file's total is {total:,.0f}, but its lines come to {total - gap:,.0f}."
        message += f" This position {what}." if what else ""
        yield Diagnostic(
            "total_differs", "warning", message, remedy, name, share=abs(gap) / (self.held.value or 1)
        )


def _nearest(target: float, candidates: Sequence[float]) -> float:
    """Return the candidate that is closest to `target`, or NaN if all are NaN."""
    return min(
        (one for one in candidates if not math.isnan(one)),
        key=lambda one: abs(one - target),
        default=math.nan,
    )


def _small_differences(differences: list[_Difference], gross: float) -> list[Diagnostic]:
    """Return one warning for the differences that are each too small to name, if together they are not."""
    if (share := sum(one.at_stake for one in differences) / (gross or 1)) <= SMALL_DIFFERENCES_SHARE:
        return []
    names = some(one.position.name for one in differences)
    message = f"The values of these small positions differ from the file's: {names}."
    return [Diagnostic("value_differs", "warning", message, _REMEDY, share=share)]


def _refuse_impossible(differences: list[_Difference], strict: bool) -> None:
    """Raise InputError for the differences that no price or exchange rate can explain."""
    wrong = [one for one in differences if one.ratio > _stop_ratio(one) and (strict or _is_bond(one.line))]
    if wrong:
        lines = (f"  {one.position.name} {one}: {_cause(one)}" for one in wrong)
        raise InputError(
            "Our values do not agree with those of the holdings file:\n"
            + "\n".join(first_few(lines, _MAX_LISTED, "  and {}"))
            + '\nIf ours are right, set holdings = { file = "...", reconcile = false } '
            "(or pass --no-reconcile)."
        )


def _ratio(first: float, second: float) -> float:
    """Return the larger of two absolute amounts over the smaller, or infinity if either is 0."""
    return max(abs(first / second), abs(second / first)) if first and second else math.inf


def _internal_ratio(line: StatementLine) -> float:
    """Return the ratio, at least 1, by which a line's quantity times price differs from its own value."""
    value = line.value if math.isnan(line.local_value) else line.local_value
    product = line.quantity * line.price
    return min(_ratio(product, value), _ratio(product / major_unit(line.currency)[1], value))


def _is_bond(line: StatementLine) -> bool:
    return line.kind == "bond" and not line.presumed


def _stop_ratio(difference: _Difference) -> float:
    """Return the ratio between our value and the file's from which a difference is an error."""
    line, contract = difference.line, difference.position.instrument
    if isinstance(contract, Option):  # its last trade may be far from the price at which it is valued
        return STOP_RATIO_WITHOUT_PRICE
    if difference.position.terms:
        return math.inf
    if line.kind != "security":
        return 1 + MAX_TOLERANCE
    if not line.price > 0:
        return STOP_RATIO_WITHOUT_PRICE
    foreign = line.currency not in ("", line.value_currency) and math.isnan(line.local_value)
    inconsistent = _internal_ratio(line) >= STOP_RATIO_IF_INCONSISTENT and not foreign
    return STOP_RATIO_IF_INCONSISTENT if inconsistent else STOP_RATIO


def _cause(difference: _Difference) -> str:
    """Return the likeliest cause of a difference and its remedy, as text for the error."""
    line, ratio = difference.line, abs(difference.ours / difference.theirs)
    declare = f'currencies = {{ "{difference.position.name}" = "{{}}" }} in its [[prices]]'
    if isinstance(difference.position.instrument, Option):
        return "give its multiplier under [instruments], and quote_unit = 0.01 if its price is in cents."
    if line.kind == "bond":
        return "it looks like a bond, whose quantity is a face value. Define it under [instruments]."
    if 60 < ratio < 160 and line.currency in ("", "GBP", "GBX"):
        pence = declare.replace("{}", "GBX")
        return f"are its prices in pence? Then set {pence}. A bond belongs under [instruments]."
    if line.currency and line.currency != line.value_currency and ratio > 1:
        return f"are its prices in {line.currency}? Then set {declare.replace('{}', line.currency)}."
    if ratio < 1 and not _internal_ratio(line) < 1 + MAX_TOLERANCE:
        return f"is it a contract for about {1 / ratio:.3g} units? Then define it under [instruments]."
    return "are the prices of another security, in another currency, or adjusted for a later split?"


def undeclared_currencies(
    statement: StatedHoldings,
    positions: Sequence[Position],
    matcher: Matcher,
    strict: bool,
    prices: Mapping[str, float],
    rate: Callable[[str], float],
) -> list[Diagnostic]:
    """Return a warning for each position that the file lists as foreign, but whose prices have no currency.

    Such a value can agree with the file's, and yet must not be added to the others. If `strict` and there is
    an exchange rate, InputError is raised instead, unless every such position is a spot holding whose price
    in `prices` seems to be converted already.
    """
    home = matcher.home(statement.lines.values())
    foreign = {
        position.name: (line.currency, listing.quotes)
        for position in positions
        if (line := statement.lines.get(position.name)) and position.instrument.currency in (None, home)
        if line.currency and major_unit(line.currency)[0] != home
        for factor in position.instrument.risk_factors()
        if factor.kind == "price" and (listing := matcher.market.data.prices.get(factor.name))
        if not listing.currency
    }
    if not foreign:
        return []
    named = some((f"{name} ({code})" for name, (code, _) in foreign.items()), 5)
    cause = f"The file has {named} in another currency, but the prices declare none"
    code, quotes = next(iter(foreign.values()))
    remedy = (
        f"Give the [[prices]] of {quotes.asset}, and any others, their currency: "
        f'currency = "{code}", or by asset, currencies = {{ {inline_toml(quotes.asset)} = "{code}" }}.'
    )
    if strict and matcher.has_rate(code):
        lines = [(statement.lines[name], prices.get(name, math.nan)) for name in foreign]
        local = (abs(ours - one.price) < abs(ours - one.price * rate(one.currency)) for one, ours in lines)
        if any(position.terms for position in positions if position.name in foreign) or any(local):
            raise InputError(f"{cause}.\n{remedy}")
    message = (
        "The holdings file lists the position in another currency, but its prices declare none, so they "
        f"count as {home}, with no exchange risk."
    )
    remedy += f' That needs [[rates]] too. For prices that are already converted, give "{home}".'
    return [warning("undeclared_currency", message, remedy, subject=name) for name in foreign]
