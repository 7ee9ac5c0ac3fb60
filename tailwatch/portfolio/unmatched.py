"""The lines of a holdings file that cannot be valued, named together and with what would mend them."""

import json
import math
import re
from collections.abc import Collection
from datetime import date
from difflib import get_close_matches
from functools import partial

import numpy as np

from tailwatch.config.validation import inline
from tailwatch.errors import InputError
from tailwatch.market.holdings.statement import StatementLine
from tailwatch.market.market import Market
from tailwatch.portfolio.matching import shares_of, with_shares
from tailwatch.portfolio.position import StatedHoldings
from tailwatch.wording import first_few

MAX_LISTED = 25
_SAME_PRICE = 0.002
_TERMS = {
    "bond": 'type = "bond", coupon = ?, maturity = ?',
    "future": 'type = "future", underlying = "?", multiplier = ?',
    "option": 'type = "option", underlying = "?", right = "?", strike = ?, expiry = ?, multiplier = ?',
    "forward": 'type = "fx_forward", buy = "{currency}", sell = "?", rate = ?, settlement = ?',
    "swap": 'type = "swap", fixed_rate = ?, maturity = ?',
}


def refuse_unvalued(
    statement: StatedHoldings, market: Market, defined: Collection[str], strict: bool
) -> None:
    """`defined` names what needs no price series. Unless `strict`, a kind that is only presumed gives way."""
    lines = {n: line for n, line in statement.lines.items() if n not in defined and n not in statement.cash}
    contracts = {n: line for n, line in lines.items() if _needs_terms(line, n in market.data.prices, strict)}
    unpriced = {n: line for n, line in lines.items() if n not in market.data.prices and n not in contracts}
    if unpriced:
        market.data.refuse_if_partial(f"There are no prices for {next(iter(unpriced))}")
    causes, aliases = [], []
    for faulty, explain in ((unpriced, partial(_on_unpriced, market=market)), (contracts, _on_contracts)):
        if faulty:
            cause, remedies = explain(faulty, statement)
            causes.append(cause)
            aliases += first_few(remedies, MAX_LISTED, "# and {}")
    if causes:
        raise InputError("\n".join([*causes, "[aliases]", *aliases, *terms_to_fill_in(contracts.values())]))


def _needs_terms(line: StatementLine, priced: bool, strict: bool) -> bool:
    """Whether the amount, times a price of that name, would be something other than what is at risk."""
    if line.kind == "security" or (priced and line.presumed and not strict):
        return False
    if not priced or (
        line.kind == "bond" and "maturity" in line.terms and re.fullmatch("[A-Z]{1,6}", line.name)
    ):
        return True  # the ticker is its issuer's
    if line.unit != "quantity":  # a future's weight is its exposure, unless the file sets a notional apart
        exposure = line.unit == "weight" and line.kind != "option" and not abs(line.notional - line.value) > 0
        return line.kind != "bond" and not exposure
    return line.kind != "bond" or math.isnan(line.value)  # with a value, reconciling settles it


def _on_contracts(contracts: dict[str, StatementLine], statement: StatedHoldings) -> tuple[str, list[str]]:
    kinds: dict[str, list[StatementLine]] = {}
    for line in contracts.values():
        kinds.setdefault(line.kind, []).append(line)
    held = statement.lines.values()
    named = "".join(f"  {kind}: {with_shares(own, held, MAX_LISTED)}\n" for kind, own in kinds.items())
    cause = f"These cannot be valued as a quantity times a price:\n{named}"
    if any(line.presumed for line in contracts.values()):
        cause += "If one is an ordinary security with prices, set reconcile = false in holdings. "
    cause += 'Define each under [instruments], or leave it and its risk out with "".'
    return cause, [f"# {_alias(line.key, '')}" for line in contracts.values()]


def terms_to_fill_in(lines: Collection[StatementLine]) -> list[str]:
    """A table of settings, in comments."""
    entries = [
        f"# {inline(line.key)} = {{ {_TERMS[line.kind].format(currency=line.currency or '?')} }}"
        for line in lines
        if line.kind in _TERMS
    ]
    if any(line.kind == "forward" for line in lines):
        entries.insert(
            0, "# # A forward's quantity is in `buy`, and its rate is so much `sell` for one of that."
        )
    return ["# [instruments]", *first_few(entries, MAX_LISTED, "# # and {}")] if entries else []


def _on_unpriced(
    unpriced: dict[str, StatementLine], statement: StatedHoldings, market: Market
) -> tuple[str, list[str]]:
    held = statement.lines.values()
    shares = dict(zip(unpriced, map(abs, shares_of(unpriced.values(), held)), strict=True))
    lines = {
        name: unpriced[name] for name in sorted(unpriced, key=lambda n: -shares[n] if shares[n] > 0 else 0)
    }
    total = "" if math.isnan(share := sum(shares.values())) else f": {share:.2%} of the value"
    aliased = [f"{line.key} is {name} by its alias. " for name, line in lines.items() if name != line.key]
    names = with_shares(lines.values(), held, 8) if len(lines) > 1 else next(iter(lines))
    cause = (
        f"There are no prices for {names}{total}.\n{''.join(aliased[:3])}Add their prices, or give their "
        'names in the prices. "cash" counts a line as cash, and "" leaves it out.'
    )
    return cause, suggested_aliases(lines, statement.since, held, market, MAX_LISTED)


def suggested_aliases(
    lines: dict[str, StatementLine],
    day: date,
    held: Collection[StatementLine],
    market: Market,
    most: int,
    only_sure: bool = False,
) -> list[str]:
    """A line of settings for each; a comment, where nothing looks likely or past the first `most`.

    With `only_sure`, a guess is a comment too.
    """
    taken = {name for line in held if not line.qualified for name in line.identifiers.values()}
    free, shares = [name for name in market.assets if name not in taken], shares_of(lines.values(), held)
    suggested = []
    for at, ((name, line), share) in enumerate(zip(lines.items(), shares, strict=True)):
        guess, why = _guess(name, line, free, market, day) if at < most else ("", "")
        description = line.identifiers.get("name", "")
        about = [
            "" if math.isnan(share) else f"{share:.2%}",
            description if description != line.key else "",
            why,
        ]
        comment = " ".join(", ".join(filter(None, about)).split())
        entry = ("# " if not guess or (only_sure and why) else "") + _alias(line.key, guess or "?")
        suggested.append(f"{entry}  # {comment}" if comment else entry)
    return suggested


def _alias(name: str, target: str) -> str:
    return f"{json.dumps(name, ensure_ascii=False)} = {json.dumps(target, ensure_ascii=False)}"


def _guess(name: str, line: StatementLine, free: list[str], market: Market, day: date) -> tuple[str, str]:
    names = [name, line.name, *line.identifiers.values()]
    for form in (_letters, _root) if not line.qualified else ():  # a shared ticker says nothing
        own = set(map(form, names)) - {""}
        if len(alike := [asset for asset in free if form(asset) in own]) == 1:
            return alike[0], ""
    if line.price > 0:
        same = [asset for asset in free if abs(_close(market, asset, day) / line.price - 1) < _SAME_PRICE]
        if len(same) == 1:
            return same[0], "a guess from its price"
    if line.qualified:
        return "", ""
    by_letters = {_letters(asset): asset for asset in free}
    close = get_close_matches(_letters(name), by_letters, n=1, cutoff=0.8)
    return (by_letters[close[0]], "a guess from its spelling") if close else ("", "")


def _letters(name: str) -> str:
    """The same for BRK.B, BRK/B and BRKB."""
    return re.sub(r"[\W_]", "", name.casefold())


def _root(name: str) -> str:
    """The same for "SAP GY", "SAP.DE", "XETR:SAP", "SAP:xetr" and "SAP SE (SAP)"; for 700 and 0700.HK."""
    name = (
        found[1] if (found := re.search(r"[(\[]([A-Z.]{1,6})[)\]]+$", name)) else re.sub(":[a-z]+$", "", name)
    )
    return _letters(re.sub(r"^\w+:|(?<=.)([. ][A-Za-z]{1,2})( Equity)?$", "", name)).lstrip("0")


def _close(market: Market, asset: str, day: date) -> float:
    quotes, day = market.listing(asset).quotes, date.max if day == date.min else day
    known = quotes.prices[quotes.dates <= np.datetime64(day)]
    return float(known[-1]) if len(known) else math.nan
