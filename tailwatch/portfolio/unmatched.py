"""This module refuses the lines of a holdings file that cannot be valued, and suggests settings for them."""

import math
import re
from collections.abc import Collection
from datetime import date
from difflib import get_close_matches

import numpy as np

from tailwatch.config.validation import inline_toml
from tailwatch.errors import InputError
from tailwatch.market.holdings.statement import StatementLine
from tailwatch.market.market import Market
from tailwatch.portfolio.matching import shares_of, with_shares
from tailwatch.portfolio.position import StatedHoldings
from tailwatch.portfolio.terms.forwards import currency_of_quantity
from tailwatch.wording import first_few, some

MAX_LISTED = 25
_PRICE_TOLERANCE = 0.002  # a close within this fraction of a line's price suggests the same security
_TERMS_TEMPLATES = {
    "bond": 'type = "bond", coupon = ?, maturity = ?',
    "future": 'type = "future", underlying = "?", multiplier = ?',
    "option": 'type = "option", underlying = "?", right = "?", strike = ?, expiry = ?, multiplier = ?',
    "forward": 'type = "fx_forward", buy = "{currency}", sell = "?", rate = ?, settlement = ?',
    "swap": 'type = "swap", fixed_rate = ?, maturity = ?',
}


def refuse_unvalued(
    statement: StatedHoldings,
    market: Market,
    defined: Collection[str],
    declared: Collection[str],
    strict: bool,
) -> None:
    """Raise one InputError that names every line that lacks prices or terms, with settings to paste.

    `defined` are the names that need no price series, and `declared` those with terms in the settings. Unless
    `strict`, a line that is only presumed to be a contract passes as a security if it has prices.
    """
    lines = {n: line for n, line in statement.lines.items() if n not in defined and n not in statement.cash}
    contracts = {
        name: line
        for name, line in lines.items()
        if name in declared or _needs_terms(line, name in market.data.prices, strict)
    }
    unpriced = {n: line for n, line in lines.items() if n not in market.data.prices and n not in contracts}
    if unpriced:
        market.data.refuse_if_partial(f"There are no prices for {next(iter(unpriced))}")
    faults = [_explain_unpriced(unpriced, statement, market)] if unpriced else []
    faults += [_explain_contracts(contracts, statement)] if contracts else []
    if faults:
        causes = [cause for cause, _ in faults]
        aliases = [line for _, remedies in faults for line in first_few(remedies, MAX_LISTED, "# and {}")]
        raise InputError("\n".join([*causes, "[aliases]", *aliases, *terms_to_fill_in(contracts.values())]))


def _needs_terms(line: StatementLine, priced: bool, strict: bool) -> bool:
    """Return whether a line is a bond or derivative whose amount times a price would misstate its risk.

    `priced` says whether there is a price series of the line's name.
    """
    if (line.kind == "security" and (priced or not line.unmodelled)) or (
        priced and line.presumed and not strict
    ):
        return False
    if not priced or (
        line.kind == "bond" and "maturity" in line.terms and re.fullmatch("[A-Z]{1,6}", line.name)
    ):
        return True  # the ticker is its issuer's
    if line.unit != "quantity":  # a future's weight is its exposure, unless the file sets a notional apart
        exposure = line.unit == "weight" and line.kind != "option" and not abs(line.notional - line.value) > 0
        return line.kind != "bond" and not exposure
    return line.kind != "bond" or math.isnan(line.value)  # with a value, reconciling settles it


def _explain_contracts(
    contracts: dict[str, StatementLine], statement: StatedHoldings
) -> tuple[str, list[str]]:
    """Return the error's text on the contracts that lack terms, and the aliases that would leave them out."""
    kinds: dict[str, list[StatementLine]] = {}
    for line in contracts.values():
        kinds.setdefault(line.kind, []).append(line)
    held = statement.lines.values()
    named = "".join(f"  {kind}: {with_shares(lines, held, MAX_LISTED)}\n" for kind, lines in kinds.items())
    by_reason: dict[str, list[str]] = {}
    for name in (name for name in contracts if name in statement.reasons):
        by_reason.setdefault(statement.reasons[name], []).append(name)
    reasons = [f"{some(names, 5)}: {reason}.\n" for reason, names in by_reason.items()]
    cause = f"These cannot be valued as a quantity times a price:\n{named}"
    cause += "".join(first_few(reasons, MAX_LISTED, "And {}.\n"))
    if any(line.presumed for line in contracts.values()):
        cause += "If one is an ordinary security with prices, set reconcile = false in holdings. "
    cause += 'Define each under [instruments], or leave it and its risk out with "".'
    return cause, [f"# {_alias(line.key, '')}" for line in contracts.values()]


def terms_to_fill_in(lines: Collection[StatementLine]) -> list[str]:
    """Return a commented-out `[instruments]` table, line by line, with a template for each contract."""
    entries = [
        f"# {inline_toml(line.key)} = {{ {terms.format(currency=currency_of_quantity(line) or '?')} }}"
        for line in lines
        if (terms := _TERMS_TEMPLATES.get(line.kind)) and not line.unmodelled
    ]
    if any(line.kind == "forward" for line in lines):
        entries.insert(
            0, "# # A forward's quantity is in `buy`, and its rate is so much `sell` for one of that."
        )
    return ["# [instruments]", *first_few(entries, MAX_LISTED, "# # and {}")] if entries else []


def _explain_unpriced(
    unpriced: dict[str, StatementLine], statement: StatedHoldings, market: Market
) -> tuple[str, list[str]]:
    """Return the error's text on the lines that have no prices, largest first, and aliases to suggest."""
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
    """Return an `[aliases]` entry for each of the unmatched `lines`, with the likeliest price series.

    `held` is the whole statement, and `day` its date. An entry is commented out if nothing looks likely, or
    if it comes after the first `most`. With `only_sure`, so is a guess from price or spelling.
    """
    taken = {name for line in held if not line.qualified for name in line.identifiers.values()}
    unused = [name for name in market.assets if name not in taken]
    shares = shares_of(lines.values(), held)
    suggested = []
    for at, ((name, line), share) in enumerate(zip(lines.items(), shares, strict=True)):
        guess, why = _guess(name, line, unused, market, day) if at < most else ("", "")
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
    return f"{inline_toml(name)} = {inline_toml(target)}"


def _guess(name: str, line: StatementLine, unused: list[str], market: Market, day: date) -> tuple[str, str]:
    """Return the `unused` series that a line most likely means, or "", and the reason if it is unsure."""
    names = [name, line.name, *line.identifiers.values()]
    for form in (_letters, _root) if not line.qualified else ():  # a shared ticker says nothing
        spellings = set(map(form, names)) - {""}
        if len(alike := [asset for asset in unused if form(asset) in spellings]) == 1:
            return alike[0], ""
    if line.price > 0:
        same = [one for one in unused if abs(_close(market, one, day) / line.price - 1) < _PRICE_TOLERANCE]
        if len(same) == 1:
            return same[0], "a guess from its price"
    if line.qualified:
        return "", ""
    if (first_word := line.identifiers.get("name", "").partition(" ")[0]) in unused:
        return first_word, "a guess from its name"
    by_letters = {_letters(asset): asset for asset in unused}
    close = get_close_matches(_letters(name), by_letters, n=1, cutoff=0.8)
    return (by_letters[close[0]], "a guess from its spelling") if close else ("", "")


def _letters(name: str) -> str:
    """Return a name's letters and digits in lower case, which are the same for BRK.B, BRK/B and BRKB."""
    return re.sub(r"[\W_]", "", name.casefold())


def _root(name: str) -> str:
    """Return a ticker without its exchange or leading zeros, in lower case.

    The result is the same for "SAP GY", "SAP.DE", "XETR:SAP", "SAP:xetr" and "SAP SE (SAP)", and for 700 and
    0700.HK.
    """
    name = (
        found[1] if (found := re.search(r"[(\[]([A-Z.]{1,6})[)\]]+$", name)) else re.sub(":[a-z]+$", "", name)
    )
    return _letters(re.sub(r"^\w+:|(?<=.)([. ][A-Za-z]{1,2})( Equity)?$", "", name)).lstrip("0")


def _close(market: Market, asset: str, day: date) -> float:
    """Return an asset's last close by `day`, or NaN. An undated statement's date.min gives the latest."""
    quotes, day = market.listing(asset).quotes, date.max if day == date.min else day
    known = quotes.prices[quotes.dates <= np.datetime64(day)]
    return float(known[-1]) if len(known) else math.nan
