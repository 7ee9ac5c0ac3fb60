"""This module adds up the lots of a position, and keeps apart different securities that share a name."""

import math
from collections import Counter
from dataclasses import replace

from tailwatch.errors import InputError
from tailwatch.market.files import words
from tailwatch.market.files.refusals import check_limit, listed, quoted
from tailwatch.market.holdings.statement import StatementLine

MAX_SAME_NAME = 1000
_SUMMED_FIELDS = ("amount", "quantity", "value", "local_value", "weight", "notional")


def add_up_lots(source: str, lines: list[StatementLine]) -> tuple[tuple[StatementLine, ...], list[str]]:
    """Return one line for each position, in order of appearance, and notes on what was added up."""
    alike: dict[tuple[object, ...], list[list[StatementLine]]] = {}
    positions = []
    for line in lines:
        same_name = alike.setdefault((line.name, line.kind, line.unit, *line.terms.items()), [])
        lots = next((lots for lots in same_name if _is_same_security(lots[0], line)), None)
        if lots is None:
            if same_name:
                check_limit(source, len(same_name), MAX_SAME_NAME, f"assets called {quoted(line.name)}")
            same_name.append(lots := [])
            positions.append(lots)
        lots.append(line)
    notes = []
    if len(positions) < len(lines):
        _refuse_repeated(source, positions)
        if several := [lots[0].name for lots in positions if len({lot.account for lot in lots}) < len(lots)]:
            notes.append(
                f"Added up the lines of {listed(several)}. If one corrects another, remove the old one."
            )
    added = [sum_of_lots(lots) if len(lots) > 1 else lots[0] for lots in positions]
    if huge := next((line for line in added if not math.isfinite(line.amount)), None):
        raise InputError(f"{source}, row {huge.row}: the amount of {quoted(huge.name)} is too large.")
    if len(counts := Counter(line.name for line in added)) < len(added):
        _give_unique_keys([line for line in added if counts[line.name] > 1])
    if len(accounts := sorted({line.account for line in lines} - {""})) > 1:
        notes.append(f"All rows count as one portfolio, though they are of the accounts {listed(accounts)}.")
    return tuple(added), notes


def _is_same_security(first: StatementLine, second: StatementLine) -> bool:
    """Return whether two lines of one name agree in currency, codes and, if named differently, price."""
    if first.currency != second.currency and first.currency and second.currency:
        return False
    if first.unit == "money" and first.value_currency != second.value_currency:
        return False
    differing = {
        name
        for name, text in first.identifiers.items()
        if words.fold(second.identifiers.get(name, text)) != words.fold(text)
    }
    if first.kind != "cash" and differing & {"isin", "cusip", "sedol", "wkn"}:
        return False
    return not ("name" in differing and abs(first.price - second.price) > 0.02 * first.price)


def _refuse_repeated(source: str, positions: list[list[StatementLine]]) -> None:
    """Refuse a statement that seems to be pasted in twice, since every lot has an identical twin."""

    def twice(lots: list[StatementLine]) -> bool:
        return min(Counter((lot.amount, lot.account, *lot.tags.items()) for lot in lots).values()) > 1

    if len(positions) > 1 and all(map(twice, positions)):
        first, second = positions[0][:2]
        raise InputError(
            f"{source}, rows {first.row} and {second.row}: {quoted(first.name)} is listed twice with the "
            "same amount, and so is every other position. Remove the copy, or add them up."
        )


def sum_of_lots(lots: list[StatementLine]) -> StatementLine:
    """Return one line with the lots' amounts and values added up, and their tags and accounts joined."""
    line = replace(lots[0], presumed=all(lot.presumed for lot in lots))
    for name in _SUMMED_FIELDS:
        setattr(line, name, sum(getattr(lot, name) for lot in lots))
    titles = dict.fromkeys(title for lot in lots for title in lot.tags)
    line.tags = {t: ", ".join(dict.fromkeys(lot.tags[t] for lot in lots if t in lot.tags)) for t in titles}
    line.account = ", ".join(dict.fromkeys(lot.account for lot in lots if lot.account))
    return line


def _give_unique_keys(lines: list[StatementLine]) -> None:
    """Set `qualified` on lines that share a name: to the ISIN or CUSIP, or the name with details."""
    seen: Counter[str] = Counter()
    for line in lines:
        detail = [line.identifiers.get("name", ""), line.currency, *map(str, line.terms.values())]
        details = " ".join(text for text in detail if text and text != line.name)
        code = line.identifiers.get("isin") or line.identifiers.get("cusip")
        key = code if code and code != line.name else f"{line.name} ({details or line.kind})"
        seen[key] += 1
        line.qualified = key if seen[key] == 1 else f"{key} {seen[key]}"
