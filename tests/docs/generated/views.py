"""The public views, from their declared schemas."""

from collections import Counter

from tailwatch.warehouse.tables.registry import CATALOG
from tests.docs.generated.markdown import bullets, code, plain

COMMON_FROM = 7  # the number of views that describe a column alike


def blocks():
    views = sorted(CATALOG.public_relations(), key=lambda view: view.name)
    columns = {view.name: [(column.name, column.description) for column in view.columns] for view in views}
    uses = Counter(column for own in columns.values() for column in own)
    common = {column for column, count in uses.items() if count >= COMMON_FROM}
    yield "# Views"
    yield (
        "[SQL recipes](../../how-to/sql.md) shows how to query these, and `tailwatch sql --describe VIEW` "
        "gives the columns' types. Most questions need only [risk](#risk), [contributions](#contributions) "
        "and [outcomes](#outcomes). These columns are common to many views:"
    )
    yield bullets((f"`{name}`", text) for name, text in dict(sorted(common)).items())
    for view in views:
        own = columns[view.name]
        yield f"## {view.name}"
        if view.name == "active_backtests":
            yield plain(view.description)
            own = [column for column in own if column not in columns["backtests"]]
        else:
            named = [name for name, text in own if (name, text) in common]
            yield plain(view.description) + (f" With {code(named)}." if named else "")
        yield bullets((f"`{name}`", text) for name, text in own if (name, text) not in common)
