"""What the titles and footers of a sheet say: its dates and its accounts."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence

from tailwatch.market.currency_codes import CODES
from tailwatch.market.files.table import Table
from tailwatch.market.holdings import dating, kinds
from tailwatch.market.holdings import vocabulary as v
from tailwatch.market.holdings.dating import Stated
from tailwatch.market.holdings.fields import said_in

_FOOTER_ROWS = 15
_TITLE_ROWS = 30
_LONGEST_ACCOUNT = 60
_ACCOUNT = re.compile(r"(?i)\baccount:? (.+?) as (?:of|at)\b")
_BASE_CURRENCY = re.compile(r"\b(?i:(?:base|reporting) (?:currency|ccy)):? ([A-Z]{3})\b")


class Titles:
    def __init__(self, tables: list[Table], chosen: Collection[Table]) -> None:
        self._grid, self._blocks, self._chosen = tables[0].grid, tables, chosen
        first = next(iter(chosen))
        above = [row for table in tables[: tables.index(first)] for row in self._names_and_values(table)]
        self._remarks = [*first.top()[len(first.titles) :].tolist(), *above, *self._footer()]
        asides = [row for table in tables[: tables.index(first)] for row in table.other_rows[-2:]]
        rows = [*tables[0].titles[:_TITLE_ROWS], *self._remarks, *asides]
        self.text = " ".join(text for _, text in self._grid.row_texts(rows))

    def by_date(self) -> dict[Stated | None, list[Table]]:
        """The tables under each date, of which there are several if statements are pasted into one file."""
        own = [self._date_in(table.titles) or self._date_of_section(table) for table in self._blocks]
        given = filter(None, [*own, self._date_in(self._remarks)])
        stated = max(given, key=lambda one: one.merit, default=None)
        groups = defaultdict(list)
        for table, title in zip(self._blocks, own, strict=True):
            if stated and title and title.merit == stated.merit and title.text != stated.text:
                stated = title
            groups[stated].append(table)
        return groups

    def account_of(self, table: Table) -> str:
        titles = [text for _, text in self._grid.row_texts(table.titles[-3:])]
        last = titles[-1] if titles and len(self._chosen) > 1 else ""
        if 0 < len(last) < _LONGEST_ACCOUNT and not (dating.dates_in(last) or kinds.kind_of_class(last)):
            return last
        return next((found[1] for text in titles if (found := _ACCOUNT.search(text))), "")

    @property
    def base_currency(self) -> str:
        codes = set(_BASE_CURRENCY.findall(self.text)) & set(CODES)
        return codes.pop() if len(codes) == 1 else ""

    def _date_in(self, rows: Sequence[int]) -> Stated | None:
        return dating.stated_date(self._grid.row_texts(rows))

    def _date_of_section(self, table: Table) -> Stated | None:
        stated = self._date_in(self._names_and_values(table)) if table.section else None
        return stated if stated and stated.merit == dating.AS_OF else None

    def _names_and_values(self, table: Table) -> list[int]:
        narrow = table not in self._chosen and sum(map(bool, table.labels)) <= 4 and table.header_row >= 0
        return [table.header_row, *table.rows[:_TITLE_ROWS].tolist()] if narrow else []

    def _footer(self) -> list[int]:
        rows, found = self._blocks[-1].rows[-_FOOTER_ROWS:], []
        for row, cells in zip(rows.tolist(), self._grid.rows(rows), strict=True):
            first, *rest = [cell for cell in cells if cell]
            if not rest or (len(rest) == 1 and said_in(first) & (v.AS_OF | v.DATE | v.PRINTED)):
                found.append(row)
        return found
