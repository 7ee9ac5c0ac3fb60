"""`var` and a backfill, against another checkout: python -m benchmarks.side_by_side OTHER [--days N] ...

Make the other with `git worktree add ../other COMMIT`. Each run is a whole process with the same packages.
The two take turns, so that other load falls on both. Times are CPU seconds of the command, without the
Prefect server, which both share. The backfill has one worker, so that all its work is in that process.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from benchmarks.markets import STOCKS_FILE, read_prices
from benchmarks.support import reference_data, show
from tailwatch.flows.server import prefect_server
from tailwatch.warehouse import Warehouse

THIS = Path(__file__).resolve().parents[1]
BACKFILL_PATHS = 10_000

Arguments = Sequence[object]


def importable(checkout: Path, folder: Path) -> Path:
    """Return a folder for PYTHONPATH that lays the checkout out as the package, with or without its links."""
    if (checkout / "tailwatch" / "flows").is_dir():
        return checkout
    # Releases before 0.2 kept the library in `core`.
    libraries = [path for path in (checkout / "core", checkout / "tailwatch") if (path / "api.py").is_file()]
    if not libraries:
        raise SystemExit(f"{checkout} is not a checkout of Tailwatch.")
    package = folder / "tailwatch"
    package.mkdir(parents=True)
    parts = [path.parent for path in checkout.glob("*/__init__.py")]
    for name, path in {path.name: path for path in (*libraries[0].iterdir(), *parts)}.items():
        (package / name).symlink_to(path)
    return folder


def cpu_seconds(python_path: Path, arguments: Arguments, environment: dict[str, str]) -> float:
    # -P keeps the current folder, which may be either checkout, off the path.
    command = [sys.executable, "-P", "-m", "tailwatch.cli", *map(str, arguments)]
    environment = os.environ | environment | {"PYTHONPATH": str(python_path), "OPENBLAS_NUM_THREADS": "1"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    before = os.times()
    done = subprocess.run(command, env=environment, capture_output=True, encoding="utf-8")
    after = os.times()
    if done.returncode:
        raise SystemExit(f"{python_path}: {done.stderr}")
    return after.children_user + after.children_system - before.children_user - before.children_system


def take_turns(name: str, measure: Callable[[Path], float], sides: Sequence[Path], rounds: int) -> list[str]:
    times: tuple[list[float], list[float]] = ([], [])
    for turn in range(rounds):
        for side in (0, 1) if turn % 2 else (1, 0):
            times[side].append(measure(sides[side]))
    ratios = [this / other for this, other in zip(*times, strict=True)]
    medians = (f"{statistics.median(seconds):.2f}" for seconds in times)
    return [name, *medians, f"{statistics.median(ratios):.3f}", f"{min(ratios):.3f} to {max(ratios):.3f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the checkout to compare with")
    parser.add_argument("--days", type=int, default=1000, help="of the backfill")
    parser.add_argument(
        "--rounds", type=int, default=3, help="of the backfill; `var` gets three times as many"
    )
    options = parser.parse_args()
    prices, days = reference_data() / STOCKS_FILE, read_prices(STOCKS_FILE).index.strftime("%Y-%m-%d")

    with tempfile.TemporaryDirectory() as scratch:
        sides = [THIS, options.other.resolve()]
        sides = [importable(checkout, Path(scratch, str(side))) for side, checkout in enumerate(sides)]

        def var(side: Path) -> float:
            return cpu_seconds(side, ["var", prices, "--model", "method=copula"], {})

        def backfill(side: Path, count: int = options.days) -> float:
            config = Path(tempfile.mkdtemp(dir=scratch)) / "tailwatch.toml"
            config.write_text(
                f"[[prices]]\nfile = '{prices}'\n[portfolios.main]\nweights = 'equal'\n"
                f"[models.default]\nmethod = 'copula'\n"
                f"[simulation]\npaths = {BACKFILL_PATHS}\nhorizons = [1]\n",
                encoding="utf-8",
            )
            seconds = cpu_seconds(
                side,
                ["backfill", "--from", days[-count], "--to", days[-1], "--workers", 1, "-c", config],
                server,
            )
            if (made := len(Warehouse(config.parent / "results").sql("FROM forecasts"))) != count:
                raise SystemExit(f"{side} made {made} forecasts, not {count}.")
            return seconds

        with prefect_server():
            from prefect.settings import get_current_settings

            server = {"PREFECT_API_URL": get_current_settings().api.url}
            for side in sides:  # so that kernels and bytecode are compiled
                var(side)
                backfill(side, 2)
            rows = [
                take_turns("var, 100,000 paths, 10 days", var, sides, 3 * options.rounds),
                take_turns(
                    f"Backfill, {options.days:,} days, {BACKFILL_PATHS:,} paths",
                    backfill,
                    sides,
                    options.rounds,
                ),
            ]
    show(
        f"20 stocks: median CPU seconds, against {options.other}",
        ["", "This", "Other", "Ratio", "Range"],
        rows,
    )


if __name__ == "__main__":
    main()
