"""The commands as whole processes: python -m benchmarks.pipeline [start|backfill|cores|large|wide|scaling]...

Wall-clock times include imports and the embedded Prefect server's start, unless a row says otherwise.
"""

import os
import sys
import tempfile
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks import baseline
from benchmarks.support import best_seconds, reference_data, show
from tailwatch.flows.server import prefect_server
from tailwatch.warehouse import Warehouse

BASELINE_WINDOWS = 8
QUERIES = {
    "The portfolio's VaR on every day": "FROM risk WHERE asset IS NULL AND confidence = 0.99",
    "Breach rate by asset and year": (
        "SELECT asset, year(as_of), avg(breach::INT) FROM outcomes WHERE confidence = 0.99 GROUP BY ALL"
    ),
    "One asset's parameters": "SELECT as_of, alpha, beta, nu FROM marginals WHERE asset = 'AAPL'",
}


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float  # the peak of the command with its helper processes
    with_server: float  # the peak of it and its embedded server together
    cpu_seconds: float  # of all its processes

    @property
    def memory(self) -> str:
        return f"{self.megabytes:.0f} MB, {self.with_server:.0f} MB with the server"


def universe(stocks: int) -> Path:
    return reference_data() / "universe" / f"us_{stocks}_stocks.csv.gz"


def tailwatch(*arguments: object, **environment: str) -> Cost:
    started, own, together = time.perf_counter(), 0, 0
    cpu_before = sum(os.times()[2:4])
    command = [sys.executable, "-m", "tailwatch.cli", *map(str, arguments)]
    with tempfile.TemporaryFile() as log:
        process = psutil.Popen(command, stdout=log, stderr=log, env=os.environ | environment)
        while process.poll() is None:
            try:
                sizes = {each: each.memory_info().rss for each in (process, *process.children())}
                server = sum(
                    size for each, size in sizes.items() if "tailwatch.flows.embedded" in each.cmdline()
                )
                own, together = max(own, sum(sizes.values()) - server), max(together, sum(sizes.values()))
            except psutil.NoSuchProcess:
                pass
            time.sleep(0.05)
        if process.returncode:
            log.seek(0)
            raise SystemExit(log.read().decode())
    return Cost(time.perf_counter() - started, own / 1e6, together / 1e6, sum(os.times()[2:4]) - cpu_before)


def project(
    scratch: Path, stocks: int = 20, model: str = "", paths: int = 10_000, horizons: str = "1"
) -> Path:
    config = Path(tempfile.mkdtemp(dir=scratch)) / "tailwatch.toml"
    config.write_text(
        f"[[prices]]\nfile = '{universe(stocks)}'\n[portfolios.main]\nweights = 'equal'\n"
        f"[models.default]\n{model}\n[simulation]\npaths = {paths}\nhorizons = [{horizons}]\n"
    )
    return config


def baseline_seconds() -> float:
    """Return the baseline's CPU seconds for one window, from several spread over the period."""
    returns = np.log(pd.read_csv(universe(20), index_col=0)).diff()
    ends = np.linspace(returns.index.searchsorted("2000"), len(returns), BASELINE_WINDOWS).astype(int)
    windows = [returns.to_numpy()[end - 1000 : end] for end in ends]
    return best_seconds(
        lambda: [baseline.one_window(w, np.full(20, 0.05), 10_000, 1) for w in windows], 1
    ) / len(ends)


def backfill(scratch: Path) -> None:
    peer = baseline_seconds()
    rows = [["Baseline script", "", "", f"{peer * 1e3:.0f}", "", ""]]
    for name, model in {
        "Constant correlations": "correlation = 'constant'",
        "Copula": "method = 'copula'",
        "Default": "",
    }.items():
        config = project(scratch, model=model)
        cost = tailwatch("backfill", "--from", "2000-01-01", "--to", "2022-12-31", "-c", config)
        warehouse = Warehouse(config.parent / "results")
        each = cost.cpu_seconds / len(warehouse.sql("FROM forecasts"))
        times = (f"{cost.seconds:.0f}", f"{cost.cpu_seconds:.0f}", f"{each * 1e3:.1f}")
        rows.append([name, *times, f"{peer / each:.0f}x", cost.memory])
    show(
        "Backfill of 20 stocks, 2000-2022, 10,000 paths",
        ["", "Seconds", "CPU seconds", "CPU ms a window", "Ratio of CPU", "Peak"],
        rows,
    )
    timed = {
        name: best_seconds(partial(warehouse.sql, sql), 3, time.perf_counter) for name, sql in QUERIES.items()
    }
    show(
        "Queries over that backfill", ["Query", "Seconds"], [[name, f"{s:.2f}"] for name, s in timed.items()]
    )


def scaling(scratch: Path) -> None:
    """Flows are called in this process against a running server, so that start-up does not hide growth."""
    with prefect_server():
        from tailwatch.flows.backfill import backfill as flow
        from tailwatch.flows.refresh import refresh

        configs = {}

        def seconds(days: int, paths: int = 10_000) -> float:
            dates = pd.read_csv(universe(20), usecols=[0], parse_dates=[0]).iloc[-days:, 0].dt.date
            config = configs[days] = str(project(scratch, paths=paths))
            work = partial(flow, config, dates.iloc[0], dates.iloc[-1])
            return best_seconds(work, 1, time.perf_counter)

        seconds(5)
        refresh(configs[5])
        short, long = seconds(200), seconds(2000)
        young, old = (
            best_seconds(partial(refresh, configs[days]), 1, time.perf_counter) for days in (200, 2000)
        )
        rows = [
            [
                "A refresh, with its report, after 2,000 days against 200",
                f"{old:.1f} s against {young:.1f} s",
            ],
            ["2,000 days against 200", f"{long / short:.1f}x the time"],
            ["100,000 paths against 10,000", f"{seconds(200, 100_000) / short:.1f}x the time"],
        ]
    show("Scaling of the backfill", ["Case", "Ratio"], rows)


def cores(scratch: Path) -> None:
    """The process is confined to the cores: with one worker it would still commit on a second one."""
    usable = sorted(os.sched_getaffinity(0))
    with prefect_server():
        from prefect.settings import get_current_settings

        server, seconds = {"PREFECT_API_URL": str(get_current_settings().api.url)}, []
        for count in (1, 2):
            os.sched_setaffinity(0, usable[:count])
            span = ("--from", "2000-01-01", "--to", "2022-12-31")
            seconds.append(tailwatch("backfill", *span, "-c", project(scratch), **server).seconds)
        os.sched_setaffinity(0, usable)
    row = [*(f"{each:.0f}" for each in seconds), f"{seconds[0] / seconds[1]:.2f}x"]
    show("Backfill of 2000-2022 against a running server", ["Seconds, one core", "Two cores", "Ratio"], [row])


def large(scratch: Path) -> None:
    config = project(scratch, 418, paths=100_000, horizons="1, 10")
    costs = {day: tailwatch("run", "--as-of", day, "-c", config) for day in ("2022-12-28", "2022-12-29")}
    rows = [[day, f"{cost.seconds:.0f}", cost.memory] for day, cost in costs.items()]
    show(
        "run on 418 stocks, 100,000 paths, 1 and 10 days, first and second day",
        ["Day", "Seconds", "Peak"],
        rows,
    )


def invented_stocks(count: int, file: Path) -> Path:
    """Each has a real stock's beta, sector and size of specific moves, with other stocks' residuals."""
    prices, rng = pd.read_csv(universe(418), index_col=0).iloc[-1101:], np.random.default_rng(0)
    returns = np.log(prices).diff().dropna().to_numpy().clip(-0.15, 0.15)
    market = returns.mean(axis=1, keepdims=True)
    specific = returns - market * (betas := (market * returns).sum(axis=0) / (market**2).sum())
    like = rng.integers(418, size=count)
    own = np.column_stack([np.roll(specific[:, column], rng.integers(20, 1080)) for column in like])
    made = market * betas[like] + 0.5 * specific[:, like] + 0.85 * own
    levels = pd.DataFrame(100 * np.exp(made.cumsum(axis=0)), prices.index[1:]).add_prefix("S")
    levels.set_axis(pd.to_datetime(levels.index)).to_parquet(file)
    return file


def wide(scratch: Path) -> None:
    files = {count: invented_stocks(count, scratch / f"{count}.parquet") for count in (500, 5000)}
    costs = {f"var, {count:,}": tailwatch("var", file) for count, file in files.items()}
    config = project(scratch, paths=100_000, horizons="1, 10")
    config.write_text(config.read_text().replace(str(universe(20)), str(files[5000])))
    costs |= {f"{command}, 5,000": tailwatch(command, "-c", config) for command in ("run", "report")}
    base = costs["var, 500"].cpu_seconds
    rows = [
        [name, f"{c.cpu_seconds:.0f}", f"{c.cpu_seconds / base:.1f}x", c.memory] for name, c in costs.items()
    ]
    show("Invented stocks, 100,000 paths, 1 and 10 days", ["Command", "CPU seconds", "Ratio", "Peak"], rows)


def start(scratch: Path) -> None:
    cache = {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=scratch)}
    cold, *warm = (tailwatch("var", universe(20), **cache).seconds for _ in range(4))
    show("var on 20 stocks", ["Seconds, compiling", "Seconds, cached"], [[f"{cold:.1f}", f"{min(warm):.1f}"]])


def main(*names: str) -> None:
    parts = {part.__name__: part for part in (start, backfill, cores, large, wide, scaling)}
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["PREFECT_HOME"] = str(Path(scratch) / "prefect")
        os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"
        os.environ.pop("PREFECT_API_URL", None)
        # Compiles the kernels and creates Prefect's database, each of which happens once on a machine.
        tailwatch("backfill", "--from", "2022-12-20", "--to", "2022-12-28", "-c", project(Path(scratch)))
        for name in names or parts:
            parts[name](Path(scratch))


if __name__ == "__main__":
    main(*sys.argv[1:])
