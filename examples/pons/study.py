"""Reruns the study of Pons et al. (2021) with Tailwatch's commands. See docs/papers.md.

Prices come from Yahoo, or from a folder that holds bmw_tesla_facebook.csv and samsung.csv.
"""

import argparse
import json
import re
from pathlib import Path

from tailwatch.cli.main import main as tailwatch_main

HERE = Path(__file__).parent
CASES = {
    "stocks": ("bmw_tesla_facebook.csv", "2017-08-24", "2018-08-24"),
    "samsung": ("samsung.csv", "2011-02-14", "2012-02-13"),
}


def tailwatch(*arguments: str) -> None:
    try:
        tailwatch_main(list(arguments))
    except SystemExit as stopped:
        if stopped.code:
            raise


def write_settings(case: str, out: Path, prices: Path | None, paths: int) -> Path:
    text = (HERE / f"{case}.toml").read_text().replace("paths = 200_000", f"paths = {paths}")
    if prices:
        source = f"file = {json.dumps(str(prices.resolve()), ensure_ascii=False)}"
        text = re.sub(r"provider = .*\nsymbols = .*\nstart = .*", lambda _: source, text)
    out.mkdir(parents=True, exist_ok=True)
    config = out / f"{case}.toml"
    config.write_text(text, encoding="utf-8")
    return config


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="of price files; without it, Yahoo is asked")
    parser.add_argument("--out", type=Path, default=Path("results/pons"), help="for settings and results")
    parser.add_argument("--paths", type=int, default=200_000)
    given = parser.parse_args(arguments)
    if given.out.resolve() == HERE.resolve():
        parser.error("--out must be another folder than the example's own")
    for case, (file, before, after) in CASES.items():
        config = str(write_settings(case, given.out, given.folder and given.folder / file, given.paths))
        tailwatch("compare", "--before", before, "--after", after, "-c", config)
        for query in (HERE / "tables.sql").read_text().split("\n\n"):
            title, _, select = query.removeprefix("-- ").partition("\n")
            if case == "stocks" or "copulas" not in select:
                print(f"\n{title}")
                tailwatch("sql", select, "-c", config)
        print()


if __name__ == "__main__":
    main()
