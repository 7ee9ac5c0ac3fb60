"""Which tables of a sheet list its positions."""

import re
from collections import defaultdict
from functools import cache

from tailwatch.market.files import words
from tailwatch.market.files.table import Column, Table
from tailwatch.market.holdings import vocabulary as v
from tailwatch.market.holdings.columns import Layout, holds_dates, lay_out
from tailwatch.market.holdings.fields import said_in
from tailwatch.market.holdings.sides import has_header_of_trades, trade_column

_UNITS = ("quantity", "weight", "money", None)  # best first


class Choice:
    """Those that a section calls positions; else all that count in the best unit that any does."""

    def __init__(self, tables: list[Table]) -> None:
        self._alone = len(tables) == 1
        self.layout = cache(lay_out)
        alike: dict[tuple[str, ...], list[Table]] = defaultdict(list)  # a header is judged once
        for table in tables:
            if len(table.rows) and not (len(tables) > 1 and _is_activity(table.heading)):
                alike[table.labels].append(table)
        self.trades = {labels for labels, (first, *_) in alike.items() if self._lists_trades(first)}
        held = [b for labels, (b, *_) in alike.items() if labels not in self.trades and self._lists_assets(b)]
        titled = [table for table in held if v.POSITIONS & said_in(table.section)]
        units = {table.labels: self.layout(table).unit for table in titled or held}
        best = min(units.values(), key=_UNITS.index, default=None)
        # In the file's order, each with the first table under the same header.
        wanted = {table: alike[own][0] for own in units if units[own] == best for table in alike[own]}
        self.chosen = {table: wanted[table] for table in tables if table in wanted}
        self.in_other_units = {labels for labels, unit in units.items() if unit not in (best, None)}

    def _lists_trades(self, table: Table) -> bool:
        return has_header_of_trades(table.labels) or trade_column(self.layout(table)) is not None

    def _lists_assets(self, table: Table) -> bool:
        layout = self.layout(table)
        if any(map(holds_dates, layout.others)):
            # Left to be found by its dates: it may have a column an asset, with tickers such as ID and PAR.
            named = [*layout.identifiers.values(), layout.amount]
            if not layout.unit or all(c and c.numeric and words.could_be_ticker(c.label) for c in named):
                return False
        elif self._alone and not table.options.date_column and periods_in(layout):
            return False  # its dates may be in parts or in six digits, and its rows are no lots to add up
        return bool(layout.identifiers)


def periods_in(layout: Layout) -> list[Column]:
    """Columns of figures under a word for a date."""
    headed = (
        column
        for column in layout.others
        if said_in(column.label) & v.PERIODS and said_in(column.label) <= v.PERIODS | v.AS_OF
    )
    return [column for column in headed if any(re.search(r"\d", cell) for cell in column.present)]


def _is_activity(heading: str) -> bool:
    said = said_in(heading)
    return bool(said & v.ACTIVITY) and not said & {"statement", *v.POSITIONS}
