"""This script times the reading of holdings, and of the latest statement as old ones pile up."""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from tailwatch.config.portfolio import HoldingsFile
from tailwatch.market.holdings.statements import Statements

LINES = 3000
HEADER = "Ticker,Name,Sector,Market Value,Weight (%),Quantity,Price,Currency\n"


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def write(folder: Path, n_days: int) -> None:
    """Write one sponsor's export for each day, and the same quantities in a single file."""
    quantities = np.random.default_rng(1).integers(100, 900_000, LINES).tolist()
    total = sum(quantities)
    export = "".join(
        f'S{at},S{at} INC,Energy,"{count * 20:,.2f}",{100 * count / total:.2f},"{count:,.2f}",20.00,USD\n'
        for at, count in enumerate(quantities)
    )
    plain = "".join(f"@,S{at},{count}\n" for at, count in enumerate(quantities))
    (folder / "daily").mkdir()
    with (folder / "all.csv").open("w", encoding="utf-8") as single:
        single.write("date,asset,quantity\n")
        for day in pd.bdate_range(end="2024-06-28", periods=n_days):
            single.write(plain.replace("@", f"{day:%Y-%m-%d}"))
            title = f'Fund Holdings as of,"{day:%b %d, %Y}"\n\n'
            (folder / "daily" / f"{day:%Y%m%d}.csv").write_text(title + HEADER + export, encoding="utf-8")


def measure(folder: Path, n_days: int, every_line: bool) -> dict[str, float]:
    write(folder, n_days)
    single, daily = HoldingsFile(file=folder / "all.csv"), HoldingsFile(file=folder / "daily")

    def latest(source: HoldingsFile) -> object:
        statements = Statements(source, folder / "index.json")
        return statements.at(statements.dates[-1])

    row = {
        "statements": n_days,
        "file: pandas.read_csv": seconds(lambda: pd.read_csv(single.file)),
        "file: latest": seconds(lambda: latest(single)),
        "folder: first run": seconds(lambda: latest(daily)),
        "folder: later runs": seconds(lambda: latest(daily)),
    }
    if every_line:
        row["file: every line"] = seconds(lambda: sum(len(one.lines) for one in Statements(single)))
    return row


def main(sizes: list[int]) -> None:
    rows = []
    for n_days in [2, *sizes]:  # the first warms up
        with tempfile.TemporaryDirectory() as folder:
            rows.append(measure(Path(folder), n_days, every_line=n_days <= 252))
    print(f"CPU seconds, for statements of {LINES:,} lines")
    print(pd.DataFrame(rows[1:]).round(2).to_string(index=False))


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [25, 252, 2520])
