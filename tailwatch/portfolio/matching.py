"""This module matches the lines of a holdings file with price series, declared instruments and cash."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

from tailwatch.diagnostics import Diagnostic, note, warning
from tailwatch.errors import InputError
from tailwatch.market.currency_codes import major_unit
from tailwatch.market.files import words
from tailwatch.market.holdings import statement as read
from tailwatch.market.holdings.kinds import is_at_par
from tailwatch.market.holdings.statement import StatementLine, sum_of_lots
from tailwatch.market.market import Market
from tailwatch.portfolio.position import StatedHoldings
from tailwatch.wording import some

CASH = "cash"
LEFT_OUT = ""  # the alias that leaves a line out
OTHER_LEG = "other leg"  # the identifier under which a joined forward keeps the name of its second line
# Foreign cash with no exchange rate is taken at the file's value, up to this share of the portfolio.
MAX_CASH_WITHOUT_RATE = 0.01
MAX_LEFT_OUT_SHARE = 0.01  # leaving out more of the portfolio is a warning
# Bloomberg's "AAPL US Equity" is AAPL to other vendors. For other countries, dropping the suffix is a guess.
_US_LISTING = re.compile(r"([A-Z]{1,5}(?:/[A-Z])?) U[SNWQ](?i: Equity)?")


@dataclass(frozen=True, eq=False)
class Matcher:
    """A Matcher finds the price series, instrument or cash balance that each line of a statement means.

    `currency` is the portfolio's, and `instruments` are the terms that the settings declare, by name.
    """

    market: Market
    currency: str | None
    aliases: Mapping[str, str]
    instruments: Mapping[str, Mapping[str, Any]]

    def match_statement(self, stated: read.Statement) -> StatedHoldings:
        """Return a statement's amounts under their matched names, with lots of one name added up.

        Lines of amount 0 are closed positions, and are dropped. A line that matches nothing keeps its own
        name.
        """
        lines = [line for line in stated.lines if line.amount]
        home = self.home(lines)
        by_name: dict[str, list[StatementLine]] = defaultdict(list)
        cash, left_out, first_spelling = set(), [], dict[object, str]()
        diagnostics = [note("holdings_reading", f"Holdings: {text}") for text in stated.notes]
        for line in lines:
            name = self.alias(line)
            if name == LEFT_OUT:
                left_out.append(line)
                continue
            line = self._following_its_series(line, name or self.match_name(line))
            name = name or self._apart_from_its_issuer(line, self.match_name(line))
            if (name == CASH and CASH not in self._names) or (
                line.kind == "cash" and not self._is_priced(line, name)
            ):
                name, line = self._as_cash(line, home, lines, diagnostics)
                cash.add(name)
            elif line.kind == "cash":
                line = _as_security(line)
            by_name[name or first_spelling.setdefault(_identity(line), line.key)].append(line)
        if left_out:
            diagnostics.append(_left_out(left_out, lines))
        held = {name: _merge_lots(stated.source, name, lots) for name, lots in by_name.items()}
        held = {name: line for name, line in held.items() if line.amount}
        weighted = all(line.unit == "weight" for line in held.values())
        return StatedHoldings(
            stated.date or date.min,
            {name: line.amount for name, line in held.items()},
            "weight" if weighted else "quantity",
            tuple(diagnostics),
            held,
            frozenset(cash & held.keys()),
            {
                name: "" if (code := line.value_currency or line.currency) == home else code
                for name, line in held.items()
                if line.unit == "money"
            },
            left_out=left_out,
            total=stated.total,
        )

    @cached_property
    def _names(self) -> set[str]:
        return {*self.market.data.prices, *self.instruments}

    @cached_property
    def _by_spelling(self) -> dict[str, str]:
        """The known names by their lower-case spelling, except those that differ only in letter case."""
        counts = Counter(map(_folded, self._names))
        return {_folded(name): name for name in self._names if counts[_folded(name)] == 1}

    @cached_property
    def _by_symbol(self) -> dict[str, str]:
        """The known names without their spaces, since an option's symbol is written with and without."""
        return {_unspaced(name): name for name in sorted(self._names)}

    @cached_property
    def _aliases(self) -> dict[str, str]:
        return {_folded(name): target for name, target in self.aliases.items()} | dict(self.aliases)

    def alias(self, line: StatementLine) -> str | None:
        """Return what `[aliases]` gives for a line's name or identifiers, or None if it has no entry."""
        spellings = (
            (spelt for name in _names_of(line) for spelt in (name, _folded(name))) if self.aliases else ()
        )
        return next((self._aliases[spelt] for spelt in spellings if spelt in self._aliases), None)

    def match_name(self, line: StatementLine) -> str | None:
        """Return the price series or instrument that a line's name or identifiers match, or None."""
        if line.key in self._names:
            return line.key
        names = _names_of(line)
        exact = next((name for name in names if name in self._names), None)
        if line.kind == "security" and (listed := _US_LISTING.fullmatch(line.key)):
            names += [listed[1].replace("/", mark) for mark in "/-."]
        found = exact or next(filter(None, (self._by_spelling.get(_folded(name)) for name in names)), None)
        return found or (self._by_symbol.get(_unspaced(line.key)) if line.kind == "option" else None)

    def underlying(self, name: str) -> str:
        """Return the name in the prices of a contract's underlying, or `name` itself if nothing matches.

        An option's root drops the dot of BRK.B, and a weekly option's adds a letter, as in SPXW.
        """
        for root in (name, re.sub(r"(?<=^[A-Z]{3})[WP]$", "", name)):
            line = StatementLine(root, 0, "quantity")
            bare = [known for known in self._names if re.sub(r"\W", "", known) == line.name]
            if found := self.alias(line) or self.match_name(line) or (len(bare) == 1 and bare[0]):
                return found
        return name

    def _following_its_series(self, line: StatementLine, name: str | None) -> StatementLine:
        """Return a weight or an amount of money as a security, if it has prices or a proxy to follow.

        That overrules a bond's terms which stand only in its description. `name` is the line's match.
        """
        has_series = name in self.market.data.prices or line.key in self.market.proxies
        is_named_bond = line.kind == "bond" and "maturity" in line.from_name and line.unit != "quantity"
        if not (is_named_bond and has_series) or name in self.instruments:
            return line
        return replace(line, kind="security", terms={}, from_name=(), contradictions=(), unmodelled="")

    def _apart_from_its_issuer(self, line: StatementLine, name: str | None) -> str | None:
        """Return `name`, or another name for a bond or option that is listed under its issuer's ticker.

        A bond keeps the ticker if that series contains the line's price, which shows it to be the bond's own.
        """
        dated = line.kind in ("bond", "option") and (line.terms.get("maturity") or line.terms.get("expiry"))
        if not (dated and name and name not in self.instruments and re.fullmatch(r"[A-Z.]{1,6}", name)):
            return name
        if (
            line.kind == "bond"
            and abs(self.market.listing(name).quotes.prices - line.price).min() < 1e-6 < line.price
        ):
            return name
        others = (other for other in _names_of(line) if other != name and other in self._names)
        return next(others, line.qualified or " ".join([name, *map(str, line.naming_terms)]))

    def _is_priced(self, line: StatementLine, name: str | None) -> bool:
        """Return whether a line that the file counts as cash is to follow the prices or terms of `name`.

        A money market fund that has prices thus keeps its own risk.
        """
        if name is None or name in self.instruments or line.presumed:
            return name is not None
        if words.is_currency(line.name):  # its price series may be the only exchange rate that there is
            return (
                math.isnan(line.value) and line.currency != self.currency and not self.has_rate(line.currency)
            )
        return not is_at_par(line) and _folded(name) != CASH

    def _as_cash(
        self, line: StatementLine, home: str | None, lines: list[StatementLine], diagnostics: list[Diagnostic]
    ) -> tuple[str, StatementLine]:
        """Return the position's name and the line for a cash balance, in its own currency where possible.

        Foreign cash with no exchange rate is refused, unless it is small. Then it counts as `home` currency,
        and a warning is added to `diagnostics`.
        """
        if line.kind != "cash" and line.unit == "quantity":
            if math.isnan(line.value):
                raise InputError(f"{line.key} is to count as cash, but the holdings file gives it no value.")
            line = replace(line, amount=line.value, unit="money", currency="")
        elif line.unit == "weight" and (other := _largest_valued_line(lines)):
            line = replace(line, amount=line.weight * other.value / other.weight, unit="money")
            line.value, line.value_currency = line.amount, other.value_currency
        code = line.currency or (line.value_currency if line.unit == "money" else "") or home
        if code != home and not self.has_rate(str(code)):
            valued = line.unit != "quantity" or (
                line.value_currency in ("", home) and line.value != line.amount
            )
            if not (valued and abs(shares_of([line], lines)[0]) <= MAX_CASH_WITHOUT_RATE):
                symbols = ", ".join(f'"{one}"' for one in (code, home) if one and one != "EUR")
                raise InputError(
                    f"{line.key} is cash in {code}, and there is no exchange rate for it. In the settings, "
                    "give the portfolio a currency and add:\n"
                    f'[[rates]]\nprovider = "ecb"\nsymbols = [{symbols}]'
                )
            message = "The cash has no exchange rate, so it is taken at the file's value, with no risk."
            remedy = "Add its rate in [[rates]]."
            diagnostics.append(warning("cash_without_rate", message, remedy, subject=line.key))
            code = home
            if line.unit == "quantity":
                line = replace(line, amount=line.value, unit="money", value_currency=home or "")
        line = replace(line, kind="cash", currency=code or "")
        if line.unit == "money" and line.value_currency in ("", code):
            line.unit = "quantity"
        is_plain_cash = code == home and (self.currency is None or code in self._names)
        if is_plain_cash or not code:
            return CASH, line
        return f"{code} {CASH}" if code in self._names else code, line

    def home(self, lines: Collection[StatementLine]) -> str | None:
        """Return the portfolio's currency, or else the one that the lines seem to be valued in."""
        return self.currency or home_currency(lines)

    def has_rate(self, code: str) -> bool:
        """Return whether there is an exchange rate from the currency `code` to the portfolio's."""
        return self.currency is not None and self.market.has_rate(code, self.currency)


def home_currency(lines: Collection[StatementLine]) -> str | None:
    """Return the currency that a holdings file's lines seem to be valued in, or None if they name none."""
    valued = Counter(line.value_currency for line in lines if line.value_currency and line.kind != "cash")
    quoted = Counter(major_unit(line.currency)[0] for line in lines if line.currency and line.kind != "cash")
    at_par = Counter(
        line.currency for line in lines if line.currency and line.kind == "cash" and is_at_par(line)
    )
    unconverted = Counter(
        major_unit(line.currency)[0]
        for line in lines
        if line.currency and line.value == line.local_value != 0
    )
    balances = Counter(line.currency for line in lines if line.currency)
    for counts in (valued, *(one for one in (unconverted, at_par) if len(one) == 1), quoted, balances):
        if counts:
            return counts.most_common(1)[0][0]
    return None


def shares_of(some_lines: Collection[StatementLine], lines: Collection[StatementLine]) -> list[float]:
    """Return the signed share of the portfolio in each of `some_lines`, by the file's own figures.

    `lines` are the whole statement. A share is the line's value over their gross value, or its stated weight
    where values cannot be added up. It is NaN if the file gives neither.
    """
    values = [abs(line.value) for line in lines if not math.isnan(line.value)]
    mixed = len({line.value_currency for line in lines if not math.isnan(line.value)}) > 1
    weighted = any(abs(line.weight) > 0 for line in lines) and len({line.account for line in lines}) == 1
    if weighted and (mixed or len(values) < len(lines) or all(line.unit == "weight" for line in lines)):
        return [line.weight for line in some_lines]
    gross = sum(values) or math.nan
    return [line.value / gross for line in some_lines]


def with_shares(some_lines: Collection[StatementLine], lines: Collection[StatementLine], most: int) -> str:
    """Return up to `most` of `some_lines` as text, each with its share of all `lines`: "AAPL (2.50%)".

    A derivative's value says nothing of its size, so it is given no share.
    """
    texts = [
        f" ({share:.2%})" if line.kind in ("security", "cash", "bond") and not math.isnan(share) else ""
        for line, share in zip(some_lines, shares_of(some_lines, lines), strict=True)
    ]
    return some((line.key + text for line, text in zip(some_lines, texts, strict=True)), most)


def _left_out(left_out: list[StatementLine], lines: list[StatementLine]) -> Diagnostic:
    """Return a warning on the lines that `[aliases]` leaves out, or a note if they are known to be small."""
    # One leg of a forward is left out where the other defines the whole contract.
    counted = [line for line in left_out if line.kind != "forward" or OTHER_LEG in line.identifiers]
    share = sum(map(abs, shares_of(counted, lines)))
    is_small = share <= MAX_LEFT_OUT_SHARE and all(
        line.kind in ("security", "cash", "bond") for line in counted
    )
    return Diagnostic(
        "left_out",
        "note" if is_small else "warning",
        f"These lines and their risk are left out, as [aliases] says: {with_shares(left_out, lines, 8)}.",
        None if is_small else "Give them prices or terms, or a stand-in under [proxies].",
        share=None if math.isnan(share) else share,
    )


def _folded(name: str) -> str:
    return " ".join(name.casefold().split())


def _unspaced(name: str) -> str:
    return "".join(name.casefold().split())


def _identity(line: StatementLine) -> object:
    """Return what is equal for two lines of one instrument, however its identifier is spelt."""
    described = line.kind, line.unit, line.currency, frozenset(line.terms.items())
    if line.kind == "option" and {"underlying", "right", "strike", "expiry"} <= line.terms.keys():
        return described, line.multiplier > 0 and line.multiplier, line.details.get("exercise")
    if line.kind in ("security", "bond"):
        return described, _unspaced(line.identifiers.get("isin", line.key))
    return described, line.key if line.kind == "forward" else _unspaced(line.key)


def _names_of(line: StatementLine) -> list[str]:
    """Return a line's key and identifiers, without a ticker that it shares with another security."""
    names = (name for kind, name in line.identifiers.items() if kind != OTHER_LEG)
    others = [name for name in names if not (line.qualified and name == line.name)]
    return [line.key, *others]


def _as_security(line: StatementLine) -> StatementLine:
    """Return a cash line as a security, counted by its quantity if it has one and is not a weight."""
    counted = line.unit != "weight" and abs(line.quantity) > 0
    return replace(
        line,
        kind="security",
        amount=line.quantity if counted else line.amount,
        unit="quantity" if counted else line.unit,
    )


def _largest_valued_line(lines: list[StatementLine]) -> StatementLine | None:
    """Return the largest line with both a value and a weight, whose ratio turns a weight into money.

    A statement that is all in weights needs none, and gives None.
    """
    if all(line.unit == "weight" for line in lines):
        return None
    valued = [line for line in lines if abs(line.value) > 0 and abs(line.weight) > 0]
    if not valued:
        raise InputError(
            "A cash line has only a weight, and the other lines only quantities. Give its amount."
        )
    return max(valued, key=lambda line: abs(line.weight))


def _merge_lots(source: str, name: str, lots: list[StatementLine]) -> StatementLine:
    """Return the sum of the lots that match one name, or raise InputError if they are not alike."""
    if len(lots) == 1:
        return lots[0]
    if len({(lot.unit, lot.kind, lot.unit == "money" and lot.value_currency) for lot in lots}) > 1:
        raise InputError(
            f"{source}: {some((lot.key for lot in lots), 4)} all stand for {name}, but differ in kind or "
            "unit. Correct [aliases], or give each a quantity."
        )
    if lots[0].kind in ("bond", "option") and any(
        lot.terms.get(key, term) != term
        for lot in lots
        for key, term in lots[0].terms.items()
        if key != "underlying"
    ):
        raise InputError(
            f"{source}: {some((lot.key for lot in lots), 4)} all stand for {name}, but differ in their "
            "terms. Correct [aliases], so that each has a name of its own."
        )
    return sum_of_lots(lots)
