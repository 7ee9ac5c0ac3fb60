"""Applies the method of Zhang and Xiang (2017) with Tailwatch's commands. See docs/method/papers.md.

Prices come from Yahoo, or from a folder that holds csi300_gold.csv (date, CSI300, GOLD).
"""

from pathlib import Path

from examples.running import parse_arguments, print_tables, tailwatch, write_settings

HERE = Path(__file__).parent
NAMES_IN_FILE = {"000300.SS": "CSI300", "GC=F": "GOLD"}


def main(arguments: list[str] | None = None) -> None:
    given = parse_arguments(HERE, __doc__, arguments)
    config = write_settings(HERE / "tailwatch.toml", given, "csi300_gold.csv", NAMES_IN_FILE)
    for command in ("run", "notes"):
        tailwatch(command, "--as-of", "2016-12-30", "-c", config)
        print()
    print_tables(HERE / "tables.sql", config)


if __name__ == "__main__":
    main()
