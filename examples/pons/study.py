"""Reruns the study of Pons et al. (2021) with Tailwatch's commands. See docs/method/papers.md.

Prices come from Yahoo, or from a folder that holds bmw_tesla_facebook.csv and samsung.csv.
"""

from pathlib import Path

from examples.running import parse_arguments, print_tables, tailwatch, write_settings

HERE = Path(__file__).parent
CASES = {
    "stocks": ("bmw_tesla_facebook.csv", "2017-08-24", "2018-08-24"),
    "samsung": ("samsung.csv", "2011-02-14", "2012-02-13"),
}


def main(arguments: list[str] | None = None) -> None:
    given = parse_arguments(HERE, __doc__, arguments)
    for case, (file, before, after) in CASES.items():
        config = write_settings(HERE / f"{case}.toml", given, file)
        tailwatch("compare", "--before", before, "--after", after, "-c", config)
        print_tables(HERE / "tables.sql", config, unless="copulas" if case == "samsung" else None)
        print()


if __name__ == "__main__":
    main()
