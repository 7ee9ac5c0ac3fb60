"""This script compares the time and memory of reading price files with those of `pandas.read_csv`."""

import gzip
import multiprocessing
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.support import best_seconds, reference_data, show
from tailwatch.market.files.prices import read_prices


def read_with_pandas(path: Path) -> object:
    """Read a file with pandas, telling it the dialect that Tailwatch has to work out."""
    dialect = {"sep": ";", "decimal": ","} if "european" in path.name else {}
    return pd.read_csv(path, index_col=0, parse_dates=True, **dialect)


def peak_megabytes() -> float:
    """Return this process's peak resident memory in megabytes, from Linux's /proc."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1000


def measure(path: Path, ours: bool) -> tuple[float, float, float]:
    reader = read_prices if ours else read_with_pandas
    before = peak_megabytes()
    seconds = best_seconds(lambda: reader(path), repeats=1)
    peak = peak_megabytes()
    if seconds < 1.5:
        seconds = min(seconds, best_seconds(lambda: reader(path), repeats=2))
    return seconds, peak, peak - before


def derived_files(source: Path, folder: Path) -> list[Path]:
    text = gzip.decompress(source.read_bytes()).decode()
    european = folder / "418 stocks, european.csv"
    european.write_text(text.replace(",", ";").replace(".", ","))
    header, *lines = text.splitlines()
    names = [f"{name}_{copy}" for copy in range(10) for name in header.split(",")[1:]]
    wide = folder / "4,180 stocks.csv"
    with wide.open("w") as file:
        print("Date", *names, sep=",", file=file)
        file.writelines(line[:10] + line[10:] * 10 + "\n" for line in lines)
    long = folder / "418 stocks, long.csv"
    with long.open("w") as file:
        print("Date,Ticker,Close", file=file)
        for line in lines:
            day, *prices = line.split(",")
            file.writelines(f"{day},{name},{price}\n" for name, price in zip(names, prices, strict=False))
    return [european, long, wide]


def main() -> None:
    small, usual = (reference_data() / "universe" / f"us_{count}_stocks.csv.gz" for count in (20, 418))
    rows = []
    # A new process for each reading, so that one's peak does not hide the next.
    with (
        tempfile.TemporaryDirectory() as folder,
        multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool,
    ):
        for path in (small, usual, *derived_files(usual, Path(folder))):
            ours, peer = (pool.apply(measure, (path, flag)) for flag in (True, False))
            times = (f"{ours[0]:.2f}", f"{peer[0]:.2f}", f"{ours[0] / peer[0]:.2f}")
            rows.append((path.name, *times, f"{ours[1]:.0f}", f"{ours[2]:.0f}", f"{peer[2]:.0f}"))
    show("Reading prices", ("file", "CPU s", "pandas", "ratio", "peak MB", "added MB", "pandas"), rows)


if __name__ == "__main__":
    main()
