"""The reference of the views. To write it again: python -m tests.cli.schema_reference"""

from pathlib import Path

from tailwatch.warehouse.schema import SQL_TYPES
from tailwatch.warehouse.tables.registry import CATALOG

PAGE = Path(__file__).parents[2] / "docs" / "reference" / "generated" / "views.md"
MARKER = "<!-- Written by `python -m tests.cli.schema_reference` from the declared schemas. -->\n"


def reference():
    lines = []
    for view in sorted(CATALOG.public_relations(), key=lambda view: view.name):
        lines += [
            "",
            f"### {view.name}",
            "",
            view.description,
            "",
            "| Column | Type | Meaning |",
            "|---|---|---|",
        ]
        for column in view.columns:
            meaning = column.description.replace("|", r"\|")
            lines.append(f"| `{column.name}` | {SQL_TYPES[column.type]} | {meaning} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    written_by_hand = PAGE.read_text(encoding="utf-8").partition(MARKER)[0]
    PAGE.write_text(written_by_hand + MARKER + reference(), encoding="utf-8")
