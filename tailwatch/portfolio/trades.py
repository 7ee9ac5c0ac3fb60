"""This module reads the hypothetical trades of `what-if`, from the command line or from a file."""

import math
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

from tailwatch.errors import InputError
from tailwatch.market.files.grid import text_column
from tailwatch.market.files.numbers import decimal_votes, has_ambiguous_mark, parse_numbers
from tailwatch.market.files.records import Record, read_records
from tailwatch.market.files.refusals import listed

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
