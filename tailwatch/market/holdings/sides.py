"""Which rows are short, where a column other than the amount says so."""

from dataclasses import dataclass
from functools import lru_cache

from tailwatch.errors import InputError
from tailwatch.market.files import words
from tailwatch.market.files.grid import as_text
from tailwatch.market.files.table import Column
from tailwatch.market.holdings import vocabulary as v
from tailwatch.market.holdings.columns import Layout
from tailwatch.market.holdings.fields import field_of, header_words


def _signs(long: str, short: str) -> dict[str, int]:
    return dict.fromkeys(words.folded(long), 1) | dict.fromkeys(words.folded(short), -1)


_WORDS = _signs("long lang largo longue 多头 買建", "short kurz corto court courte 空头 売建")
_MARKS = _signs("l 1 +1 + 多", "s sh -1 - 空")  # only under a header that means side
_FLAGS = _signs("n no false 0 nein non", "y yes true 1 x ja oui si") | {"": 1}  # under the header "short"
_TRADES = _signs("buy bought kauf achat compra 买入", "sell sold verkauf vente venta 卖出")


@dataclass(frozen=True, eq=False)
class Side:
    column: Column
    signs: dict[str, int]  # of cells in lower case: 1 for long, -1 for short
    headed: bool  # its header says that it gives the side, so every position needs one

    def sign_of(self, cell: str) -> int:
        """0 if it gives no side. Under a header for it, one word decides, as in "Investments Long"."""
        said = set(words.tokens(cell.lower())) if self.headed else set()
        among = {_WORDS[word] for word in said & _WORDS.keys() if "term" not in said}
        return self.signs.get(words.fold(cell), sum(among))


def side_columns(layout: Layout) -> list[Side]:
    sides = []
    for column in _candidates(layout):
        said = header_words(column.label)
        flag = said in (("short",), ("is", "short"), ("short", "flag"), ("short", "sale"), ("isshort",))
        headed = bool(v.SIDE.intersection(said)) or {"long", "short"} <= set(said) or said[:2] == ("l", "s")
        if flag or headed:
            sides.append(Side(column, _FLAGS if flag else _WORDS | _MARKS | _TRADES, True))
        elif not column.numeric and not _distinct(column).isdisjoint(_WORDS | _TRADES):
            sides.append(Side(column, _WORDS | _TRADES, False))
    return sides


def trade_column(layout: Layout) -> Column | None:
    """One that says buy or sell. Beside a market value, and under a header for the side, it gives that."""
    value = layout.fields.get("value")
    valued = value is not None and not v.MARKET.isdisjoint(header_words(value.label))
    for column in _candidates(layout):
        sided = valued and field_of(column.label).name == "side"
        if not column.numeric and not sided and not _distinct(column).isdisjoint(_TRADES):
            return column
    return None


@lru_cache(maxsize=256)
def is_short_section(heading: str) -> bool:
    said = set(words.tokens(heading.lower())) - {"sold", "sales", "open"}
    return "short" in said and not said & {"long", "term"} and said <= v.GENERAL.union(*v.KINDS.values())


def has_header_of_trades(labels: tuple[str, ...]) -> bool:
    said = {frozenset(header_words(label)) for label in labels}
    settled = not said.isdisjoint({frozenset({word, "date"}) for word in ("settle", "settlement")})
    valued = any(v.MARKET & label and v.VALUE & label for label in said)
    traded = settled and frozenset({"trade", "date"}) in said
    return not valued and (
        traded or not said.isdisjoint(map(frozenset, ({"proceeds"}, {"transaction", "type"})))
    )


def refuse_trades(source: str) -> InputError:
    return InputError(
        f"{source}: these look like trades, not holdings.\n"
        "List the whole portfolio on each date, with long and short or with signed amounts."
    )


def _candidates(layout: Layout) -> list[Column]:
    return [c for c in layout.others if v.NOT_SIDE.isdisjoint(header_words(c.label)) and not c.holds_dates]


def _distinct(column: Column) -> set[str]:
    return {words.fold(cell) for cell in as_text(column.cells).unique().to_pylist()}
