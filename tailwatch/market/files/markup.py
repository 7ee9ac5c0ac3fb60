"""Grids from HTML tables and Excel 2003 XML, which many sites serve under the name .xls.

One lenient parser reads both, since such files are often not well-formed.
"""

from html.parser import HTMLParser

from tailwatch.market.files import refusals
from tailwatch.market.files.grid import Grid, check_shape, columns_of

_TABLES, _ROWS, _CELLS = ("table",), ("tr", "row"), ("td", "th", "cell")


class _Records(HTMLParser):
    """Elements that hold their fields as attributes, laid out as a statement in sections."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self._header: list[str] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if len(attrs) > 1:
            if (header := [tag, "Header", *(key for key, _ in attrs)]) != self._header:
                self.rows.append(header)
                self._header = header
            self.rows.append([tag, "Data", *(value or "" for _, value in attrs)])


class _Tables(HTMLParser):
    def __init__(self, source: str) -> None:
        super().__init__()
        self.source = source
        self.tables: list[tuple[str, list[list[str]]]] = []
        self._sheet = ""
        self._cell: list[str] | None = None
        self._span = 1
        self._number = False
        self._muted = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag, given = _local(tag), {_local(key): value or "" for key, value in attrs}
        if tag in (*_TABLES, *_ROWS, *_CELLS):
            self._end_cell()
        if tag == "worksheet":
            self._sheet = given.get("name", "")
        elif tag in _TABLES:
            self.tables.append((self._sheet, []))
        elif tag in _ROWS and self.tables:
            self.tables[-1][1].append([])
        elif tag in _CELLS and self.tables and self.tables[-1][1]:
            row = self.tables[-1][1][-1]
            row += [""] * (self._count(given, "index") - 1 - len(row))
            self._span = max(self._count(given, "colspan"), self._count(given, "mergeacross") + 1)
            self._cell, self._number = [], False
        elif tag == "data" and not self._muted:
            self._number = given.get("type") == "Number"
        elif tag in ("comment", "script", "style"):
            self._muted = True
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if _local(tag) in (*_TABLES, *_ROWS, *_CELLS):
            self._end_cell()
        elif _local(tag) in ("comment", "script", "style"):
            self._muted = False

    def handle_data(self, data: str) -> None:
        if self._cell is not None and not self._muted:
            self._cell.append(data)

    def _count(self, given: dict[str, str], key: str) -> int:
        count = int(given[key]) if given.get(key, "").isdecimal() else 0
        refusals.check_limit(self.source, count, refusals.MAX_COLUMNS, "columns")
        return count

    def _end_cell(self) -> None:
        if self._cell is None:
            return
        text, rows = " ".join("".join(self._cell).split()), self.tables[-1][1]
        if self._number and text.replace(".", "", 1).lstrip("-").isdecimal() and "." in text:
            text += "e0"  # see cell_text
        rows[-1] += [text, *[""] * (self._span - 1)]
        check_shape(self.source, len(rows), len(rows[-1]))
        self._cell = None


def _local(name: str) -> str:
    return name.rpartition(":")[2]


def markup_grids(source: str, data: bytes) -> list[Grid]:
    """One for each table of at least two rows and columns; those of a workbook are named for their sheets."""
    parser = _Tables(source)
    parser.feed(data.decode())
    tables = [(name, rows) for name, rows in parser.tables if sum(len(row) > 1 for row in rows) > 1]
    if len(tables) == 1:
        return [Grid(source, columns_of(source, tables[0][1]), unit="row")]
    named = [(name or f"table {at}", rows) for at, (name, rows) in enumerate(tables, 1)]
    return [
        Grid(f"{source}, sheet {name}", columns_of(source, rows), unit="row", name=name, is_sheet=True)
        for name, rows in named
    ]


def record_grid(source: str, data: bytes) -> Grid:
    """From XML such as a broker's flex statement."""
    parser = _Records()
    parser.feed(data.decode())
    parser.close()
    return Grid(source, columns_of(source, parser.rows), unit="record", decimal=".")
