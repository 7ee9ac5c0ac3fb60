"""This module finds what a portfolio is compared with or would trade, and reads trades as typed or listed."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any, Literal, NamedTuple

from tailwatch.config.validation import suggestion
from tailwatch.errors import InputError
from tailwatch.market.files.grid import text_column
from tailwatch.market.files.numbers import decimal_votes, has_ambiguous_mark, parse_numbers
from tailwatch.market.files.records import Record, read_records
from tailwatch.market.files.refusals import listed
from tailwatch.market.files.words import is_currency
from tailwatch.portfolio.portfolio import Portfolio

CLOSE = "close"

# "own" is whatever the portfolio is stated in. "position" is a multiple of what is held.
TradeUnit = Literal["own", "quantity", "weight", "money", "position"]

_UNITS: dict[str, TradeUnit] = {
    **dict.fromkeys(("change", "trade"), "own"),
    **dict.fromkeys(("quantity", "shares", "units"), "quantity"),
    "amount": "own",
    "weight": "weight",
    "value": "money",
}
_SIDE_HEADERS = ("side", "action", "direction", "buy/sell", "b/s")
_SIDES = dict.fromkeys(("buy", "b", "long", "cover"), 1) | dict.fromkeys(("sell", "s", "short"), -1)


class Trade(NamedTuple):
    """A Trade is a hypothetical change in the holding of one asset, by `amount` in `unit`."""

    asset: str
    amount: float  # negative sells
    unit: TradeUnit = "own"


def parse_trade(asset: str, change: object) -> Trade:
    """Return the trade for a change: a number, a percentage of the portfolio such as "-2%", or "close"."""
    if (text := str(change).strip().lower()) == CLOSE:
        return Trade(asset, -1.0, "position")
    with suppress(ValueError):
        if asset and math.isfinite(amount := float(text.removesuffix("%"))):
            return Trade(asset, amount / 100, "weight") if text.endswith("%") else Trade(asset, amount)
    raise InputError(
        f"{asset or 'A trade'}: {change!r} is not a change. Write AAPL=100 or AAPL=-100 in the "
        "portfolio's own amounts, AAPL=2% of its value, or AAPL=close."
    )


def parse_trade_arguments(arguments: Iterable[str]) -> list[Trade]:
    """Return the trades in command-line arguments, each NAME=CHANGE or several with commas between.

    A name may contain an equals sign, as GC=F does.
    """
    parts = [part.rpartition("=") for argument in arguments for part in argument.split(",")]
    return [parse_trade(asset.strip(), change) for asset, _, change in parts]


def read_trades(path: Path) -> list[Trade]:
    """Return the trades in a file with a column of assets, one of changes, and perhaps one of sides.

    The header of the changes gives their unit: `change`, `quantity`, `weight` or `value`, or a synonym.
    """
    records = read_records(path)
    if not records:
        raise InputError(f"{path} lists no trade. Give a row for each, under the headers asset and change.")
    titles = {title.casefold(): title for title in records[0].cells}
    header = next((header for header in _UNITS if header in titles), None)
    if header is None:
        raise InputError(
            f"{path} has no column of changes, only {listed(titles.values())}. Name it `change` for the "
            "portfolio's own amounts, or `quantity`, `weight` or `value`."
        )
    texts = [record.cells[titles[header]] for record in records]
    cells = text_column(texts)
    votes = decimal_votes(cells)
    if not any(votes.values()):
        for record, text, unclear in zip(records, texts, has_ambiguous_mark(cells), strict=True):
            if unclear and "," in text:
                raise InputError(f"{record.place}: {text} can be read two ways. Write it without a comma.")
    amounts = parse_numbers(cells, "," if votes[","] > votes["."] else ".").values.tolist()
    side = next((titles[header] for header in _SIDE_HEADERS if header in titles), None)
    for title in titles.values() if side is None else ():
        if any(record.cells[title].lower() == "sell" for record in records):
            raise InputError(f"{path}: the column {title} seems to say which trades sell. Name it `side`.")
    trades = []
    for record, text, amount in zip(records, texts, amounts, strict=True):
        if text.lower() == CLOSE:
            trades.append(parse_trade(record.asset, text))
        elif math.isfinite(amount):
            unit, scale = (_UNITS["weight"], 100) if "%" in text else (_UNITS[header], 1)
            trades.append(Trade(record.asset, _signed(record, side, amount) / scale, unit))
        else:
            raise InputError(f"{record.place}: {text!r} is not a change. Give a number, negative to sell.")
    return trades


def _signed(record: Record, side: str | None, amount: float) -> float:
    """Return a trade's amount, negative for a sale. `side` names the buy or sell column, if any."""
    if side is None:
        return amount
    sign = _SIDES.get(record.cells[side].lower())
    if sign is None or (sign > 0 > amount):
        raise InputError(
            f"{record.place}: {record.cells[side]!r} with {amount:g} is neither a buy nor a sell. Write "
            f"buy or sell, or delete the column {side} and give signed changes."
        )
    return sign * abs(amount)


def comparison_portfolio(portfolio: Portfolio, name: str, key: str) -> Portfolio:
    """Return the portfolio called `name`, or else one that holds only the asset of that name.

    `key` is the setting that gave the name, such as "benchmark", and is quoted in the error if it is unknown.
    """
    if name not in portfolio.peers:
        asset, known = portfolio.aliases.get(name, name), _tradable(portfolio)
        # Prices that could not be read today are no mistake in the settings.
        if asset not in known and not portfolio.market.data.unread:
            raise InputError(
                f"portfolios.{portfolio.name}: the {key} {name} is neither a portfolio nor an asset with "
                f"prices. {suggestion(name, {*known, *portfolio.peers})}"
            )
        portfolio.peers[name] = portfolio_with_weights(portfolio, {asset: 1.0})
    return portfolio.peers[name]


def portfolio_with_weights(
    portfolio: Portfolio, weights: Mapping[str, float], terms: Mapping[str, Mapping[str, Any]] | None = None
) -> Portfolio:
    """Return a portfolio like this one that holds `weights`, and also knows the instruments in `terms`."""
    held = {"weights": dict(weights), **dict.fromkeys(("quantities", "holdings", "nav", "value"))}
    settings, known = portfolio.settings.model_copy(update=held), {**portfolio.terms, **(terms or {})}
    other = Portfolio(portfolio.name, settings, portfolio.market, known, portfolio.aliases)
    other.peers, other.tagging = portfolio.peers, portfolio.tagging
    return other


def resolve_trade_name(portfolio: Portfolio, given: str, day: date) -> str:
    """Return the name of the position, asset, instrument or currency that a trade's `given` name means.

    The trade may use an alias, any letter case, or an identifier such as the ISIN in the statement of `day`.
    """
    statement = portfolio.statement_on(day)
    known, wanted = {*statement.amounts, *_tradable(portfolio)}, portfolio.aliases.get(given, given)
    if wanted in known:
        return wanted
    alike = {name for name in known if name.casefold() == wanted.casefold()}
    alike |= {name for name, line in statement.lines.items() if wanted in line.identifiers.values()}
    if len(alike) == 1:
        return alike.pop()
    if is_currency(wanted) and wanted in {
        portfolio.settings.currency,
        *portfolio.market.data.by_kind["rate"],
    }:
        return wanted
    portfolio.market.data.refuse_if_partial(f"There are no prices for {given}")
    raise InputError(
        f"{given} is not held, and has neither prices nor terms. {suggestion(given, known)}\n"
        "For a new name, add its prices to [[prices]], or its terms to [instruments]."
    )


def _tradable(portfolio: Portfolio) -> set[str]:
    return {*portfolio.market.data.prices, *portfolio.terms}
