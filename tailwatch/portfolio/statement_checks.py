"""This module checks a statement against itself and against the one before, with no pricer.

A line must not contradict itself, the lines must add up to the total, and terms must not change.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from itertools import compress
from typing import NamedTuple

import numpy as np

from tailwatch.config.quality import QualitySettings
from tailwatch.diagnostics import Diagnostic, warning
from tailwatch.instruments.future import Future
from tailwatch.instruments.fx_forward import FxForward
from tailwatch.instruments.option import Option
from tailwatch.market.holdings.statement import StatementLine, total_of
from tailwatch.market.quality import remedies
from tailwatch.market.quality.finding import Finding, FindingRecorder
from tailwatch.portfolio.holdings import Holdings
from tailwatch.portfolio.position import StatedHoldings

JUMP_SHARE = 0.05  # a position's jump must exceed this share of the gross value
JUMP_RATIO = 5  # and change its size by at least this factor
CONTRACT_SHARE = 0.02  # a change in the exposure of derivatives must exceed this share of the fund
CONTRACT_RATIO = 1.9  # and be by at least this factor, as when a line is lost or doubled
TOTAL_TOLERANCE = 0.001  # between a total and the sum of its lines, as a share of the total
# The same for a total from outside the statement, which also has fees and unsettled trades.
OUTSIDE_TOLERANCE = 0.0025
_CHECK_IT = "Check the holdings file. If it is right:\n"


class Change(NamedTuple):
    """A Change is something that differs between two statements, and looks more like a slip than a trade."""

    kind: str
    subject: str
    message: str


class _Contract(NamedTuple):
    """A _Contract is the amount held of a derivative, one unit's exposure in money, and its last day."""

    amount: float
    exposure: float
    end: date | None


def line_warnings(statement: StatedHoldings) -> Iterator[Diagnostic]:
    """Yield a warning for each line that contradicts itself, or has a cell that could not be read."""
    by_isin = defaultdict(list)
    for line in statement.lines.values():
        if line.kind in ("security", "bond") and "isin" in line.identifiers:
            by_isin[line.identifiers["isin"].upper()].append(line)
    for name, line in statement.lines.items():
        twins = by_isin.get(line.identifiers.get("isin", "").upper(), ())
        others = [one.identifiers.get("name", one.key) for one in twins if _is_other_security(one, line)]
        if faults := dict.fromkeys(
            [*line.contradictions, *(f"its ISIN is also that of {n}" for n in others)]
        ):
            message = f"The line contradicts itself: {'; '.join(faults)}."
            remedy = "Correct the holdings file, or name the right column with `columns` in holdings."
            yield warning("contradiction", message, remedy, subject=name)
        if cells := ", ".join(f"{field} {text!r}" for field, text in line.unreadable.items()):
            message = f"These cells cannot be read, and count as blank: {cells}."
            remedy = "Correct them, or set `decimal`, `date_order` or `columns` in holdings."
            yield warning("unreadable_cell", message, remedy, subject=name)


def _is_other_security(first: StatementLine, second: StatementLine) -> bool:
    """Return whether two lines cannot be one security, unlike its listings in two currencies."""
    return (first.kind, first.terms.get("maturity")) != (second.kind, second.terms.get("maturity"))


def stated_sums(lines: Sequence[StatementLine], rate: Callable[[str], float]) -> list[float]:
    """Return each sum that a statement's total may be, in the portfolio's currency. NaN stands for unknown.

    A total may or may not count accrued interest and the values of futures. `rate` gives a currency's price
    in the portfolio's, and a value that names no currency may be in the portfolio's or in its line's own.
    """
    sums = []
    for currency_of in (lambda line: line.value_currency, lambda line: line.value_currency or line.currency):
        rates = np.array([rate(currency_of(line)) for line in lines])
        futures = np.array([line.kind == "future" for line in lines])
        values, accrued = (np.array([getattr(line, name) for line in lines]) for name in ("value", "accrued"))
        # A derivative with no stated value is left at 0, but any other line makes the sum unknown.
        is_contract = np.array([line.kind not in ("security", "bond", "cash") for line in lines])
        values = np.where(is_contract, np.nan_to_num(values), values) * rates
        interest = float(np.nansum(accrued * rates))
        sums += [part + more for part in (values.sum(), values[~futures].sum()) for more in (0, interest)]
    return [float(one) for one in sums]


def gap_to(total: float, sums: Iterable[float]) -> float:
    """Return `total` less the nearest of `sums`, or NaN if none is known."""
    return min((total - one for one in sums if not math.isnan(one)), key=abs, default=math.nan)


def line_behind(
    gaps: Sequence[float], after: StatedHoldings, before: StatedHoldings | None
) -> tuple[str, str] | None:
    """Return the line whose loss or doubling would best explain why a total is more than the lines.

    `gaps` has the difference under each way of adding the lines up. The result is the line's name and what
    happened to it, or None if no line comes near.
    """
    old = before.lines if before else {}
    kept = {name for name, line in after.lines.items() if name in old and old[name].amount == line.amount}
    twice = [(line.value / -2, name, "may be listed twice") for name, line in after.lines.items()]
    gone = [
        (line.value, name, "was in the previous statement, and is now missing")
        for name, line in old.items()
        if name not in after.lines or not after.lines[name].amount
    ]
    changed = [
        (
            line.value * (old[name].amount / line.amount - 1),
            name,
            "has changed by about that much since the previous statement",
        )
        for name, line in after.lines.items()
        if name in old and name not in kept and line.amount
    ]
    # The best evidence comes first, with how far each kind of suspect may be from the gap. A missing line has
    # only its earlier value, which a trade or a wild day may have left far behind.
    for suspects, factor in (
        ([one for one in twice if one[1] not in kept], 1.002),
        (gone + changed, 1.15),
        (twice, 1.002),
        (gone, 3),
    ):
        fits = [(size / gap, name, what) for size, name, what in suspects for gap in gaps if gap]
        if near := [one for one in fits if 1 / factor < one[0] < factor]:
            return min(near, key=lambda one: abs(one[0] - 1))[1:]
    return None


def statement_findings(
    before: Holdings, after: Holdings, since: date, quality: QualitySettings
) -> list[Finding]:
    """Return the findings on what changes between the holdings on either side of the statement of `since`."""
    changes = [*position_jumps(before, after)]
    jumped = {change.subject for change in changes}
    changes += [
        one
        for one in (*_contract_changes(before, after), *_new_gap(before, after))
        if one.subject not in jumped
    ]
    findings = []
    for kind, subject, message in (*changes, *_changed_terms(before, after)):
        record = FindingRecorder(subject, quality)
        record.add(kind, since, message, _CHECK_IT + remedies.accept(subject, kind, since))
        findings += record.findings
    return findings


def position_jumps(before: Holdings, after: Holdings) -> Iterator[Change]:
    """Yield each large change of a position that no other position or cash pays for.

    A position may multiply, shrink, change sign, appear or vanish. A derivative costs little or nothing, so
    it may come and go freely, and only other derivatives can offset a change in its size.
    """
    old, new, contracts = _sizes(before), _sizes(after), _contracts(before) | _contracts(after)
    changes = {name: new.get(name, 0.0) - old.get(name, 0.0) for name in sorted(old.keys() | new.keys())}
    gross = sum(map(abs, old.values()))
    contracts_change = sum(change for name, change in changes.items() if name in contracts)
    funded_change = sum(changes.values()) - contracts_change
    for name in changes:
        was, now = old.get(name, 0.0), new.get(name, 0.0)
        ordinary = 1 / JUMP_RATIO < now / was < JUMP_RATIO if was and now else name in contracts
        unmatched = contracts_change if name in contracts else funded_change
        if ordinary or abs(now - was) <= JUMP_SHARE * gross or unmatched / (now - was) < 0.5:
            continue
        change = "vanishes" if not now else "appears" if not was else f"is {now / was:.3g} times what it was"
        yield Change(
            "position_jump",
            name,
            f"the position {change}: a change of {abs(now - was) / gross:.0%} of the gross value, which no "
            "other position or cash pays for",
        )


def _contracts(holdings: Holdings) -> set[str]:
    """Return the names of the positions whose size is a notional rather than their value."""
    return set(compress(holdings.names, holdings.prices != holdings.sizes))


def _sizes(holdings: Holdings) -> dict[str, float]:
    """Return each position's signed size by name: in money for quantities, and else as its weight."""
    in_units = holdings.positions[0].unit == "quantity"
    sizes = holdings.weights * ((holdings.value or 1) if in_units else 1)
    return dict(zip(holdings.names, sizes.tolist(), strict=True))


def _contract_changes(before: Holdings, after: Holdings) -> Iterator[Change]:
    """Yield each underlying on which the contracts vanish, halve, double or change sign.

    Futures and forwards are worth about nothing, so no total and no cash shows that one was lost or mistyped.
    The same goes for cheap options in books with no total. A roll changes nothing, and a contract that has
    run to its end may go.
    """
    day, value = after.today.as_of, after.value or 1
    with_options = after.statement is None or math.isnan(after.statement.total)
    old, new = (_contracts_by_underlying(held, with_options) for held in (before, after))
    for key, held in old.items():
        later = new.get(key, {})
        sizes = {name: one.amount * one.exposure for name, one in later.items()}
        # Both sides count at the later day's exposure per unit, so that only a change of amount shows.
        earlier = {name: one.amount * later.get(name, one).exposure for name, one in held.items()}
        running = {name: earlier[name] for name, one in held.items() if one.end is None or one.end > day}
        was, now = sum(earlier.values()), sum(sizes.values())
        kept = (
            part and 1 / CONTRACT_RATIO < now / part < CONTRACT_RATIO for part in (was, sum(running.values()))
        )
        if any(kept) or not (running or now) or abs(now - was) <= CONTRACT_SHARE * value:
            continue
        yield Change(
            "contract_change",
            max({*sizes, *running}, key=lambda name: (abs(sizes.get(name, 0) - running.get(name, 0)), name)),
            f"the exposure through such contracts goes from {was / value:.1%} to {now / value:.1%} of the "
            "fund, which no total can confirm",
        )


def _contracts_by_underlying(held: Holdings, with_options: bool) -> dict[object, dict[str, _Contract]]:
    """Return the futures, forwards and perhaps options, by what they are written on and then by name."""
    found: dict[object, dict[str, _Contract]] = defaultdict(dict)
    for position, exposure in zip(held.positions, held.exposures.tolist(), strict=True):
        key: object
        match contract := position.instrument:
            case FxForward():
                key = frozenset({contract.buy, contract.sell})
            case Future():
                # One with prices of its own changes its name at each roll, so all those count as one.
                key = None if contract.underlying == position.name else contract.underlying
            case Option() if with_options:
                key = contract.underlying, contract.right, position.amount > 0
            case _:
                continue
        if position.amount:
            per_unit = exposure * (held.value or 1) / position.amount
            found[key][position.name] = _Contract(position.amount, per_unit, contract.end_date)
    return found


def _new_gap(before: Holdings, after: Holdings) -> Iterator[Change]:
    """Yield the line behind a gap that has opened between a statement and the fund's net asset value.

    Where there is no net asset value of the day, the statement's weights imply one.
    """
    old, new = before.statement, after.statement
    if not (old and new and new.cash and math.isnan(new.total)):
        return
    was, gap = _outside_gap(before), _outside_gap(after)
    if math.isnan(gap - was):
        yield from _unpaid_line(before, after)
    elif abs(gap) > abs(was) and abs(gap - was) > OUTSIDE_TOLERANCE * (after.value or 1):
        name, what = line_behind([gap - was], new, old) or ("the total", "")
        message = f"the lines have come {abs(gap - was):,.0f} further from the fund's net assets"
        yield Change("unbalanced", name, f"{message}. This position {what}" if what else message)


def _unpaid_line(before: Holdings, after: Holdings) -> Iterator[Change]:
    """Yield a position that vanishes or doubles while nothing else pays for it, in books with no total."""
    values: dict[str, float] = {}
    amounts: dict[str, list[float]] = defaultdict(lambda: [0.0, 0.0])
    for side, held in enumerate((before, after)):
        for position, price in zip(held.positions, held.prices.tolist(), strict=True):
            amounts[position.name][side], values[position.name] = position.amount, price
    changes = {name: (now - was) * values[name] for name, (was, now) in amounts.items()}
    unpaid, ended = sum(changes.values()), _contracts(before) | after.expired.keys()
    for name, (was, now) in amounts.items():
        is_slip = was and (not now or now / was > CONTRACT_RATIO) and name not in ended
        is_large = abs(changes[name]) > OUTSIDE_TOLERANCE * (after.value or 1)
        if is_slip and is_large and abs(unpaid - changes[name]) < abs(changes[name]) / 2:
            what = f"is {now / was:.3g} times what it was" if now else "vanishes"
            yield Change(
                "unbalanced", name, f"the position {what}, and no other position or cash pays for it"
            )


def _outside_gap(held: Holdings) -> float:
    """Return the fund's net assets less the values that its statement lists, or NaN if either is unknown."""
    assert held.statement
    lines = held.statement.listed
    worth = total_of(lines, "value")
    if len({line.value_currency for line in lines}) > 1 or any(math.isnan(line.value) for line in lines):
        worth = (held.value or 1) * float(held.market_values.sum())
    if held.base == "nav" and held.nav_date == held.statement.since:
        return (held.value or 1) - worth
    weighted = [
        line for line in lines if line.kind in ("security", "cash") and abs(line.weight * line.value) > 0
    ]
    weight = sum(abs(line.weight) for line in weighted)
    return sum(abs(line.value) for line in weighted) / weight - worth if weight > 0.2 else math.nan


def _changed_terms(before: Holdings, after: Holdings) -> Iterator[Change]:
    """Yield each line whose kind, currency, multiplier or terms differ from the previous statement's."""
    old, new = (held.statement.lines if held.statement else {} for held in (before, after))
    for name in sorted(old.keys() & new.keys()):
        was, now = _fixed_terms(old[name]), _fixed_terms(new[name])
        if was == now or new[name].kind == "cash":
            continue
        # A future or forward may keep its name through a roll.
        rolls = new[name].kind in ("future", "forward")
        changed = [
            f"its {key} was {was.get(key, 'blank')} and is now {now.get(key, 'blank')}"
            for key in {**was, **now}
            if was.get(key) != now.get(key) and not (rolls and key in ("expiry", "maturity", "strike"))
        ]
        if changed:
            yield Change("terms_changed", name, " and ".join(changed))


def _fixed_terms(line: StatementLine) -> dict[str, object]:
    """Return what a line says of its instrument that should be the same every day."""
    terms = {"kind": line.kind, "currency": line.currency, **line.terms}
    terms |= {key: line.details[key] for key in ("frequency", "margin", "floating") if key in line.details}
    if line.multiplier > 0:
        terms["multiplier"] = line.multiplier
    if line.details.get("floating") or line.unmodelled:
        terms.pop("coupon", None)
    return {key: value for key, value in terms.items() if value != ""}
