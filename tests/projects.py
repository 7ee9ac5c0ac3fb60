"""Generated prices, and a project folder that tests drive as a user would."""

import io
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass

import numpy as np
import pandas as pd

SETTINGS = """
[[prices]]
file = "prices.csv"

[portfolios.main]
weights = { A = 0.5, B = 0.3, C = 0.2 }
value = 1_000_000

[models.default]
window = 300

[simulation]
paths = 2000
horizons = [1, 5]
confidence = [0.95, 0.99]
"""


def generated_prices(days=400, assets=("A", "B", "C"), start="2020-01-01", freq="B", seed=0):
    """GARCH(1,1) returns with t innovations and a common factor. The default ends on 2021-07-13."""
    rng = np.random.default_rng(seed)
    shocks = (rng.standard_t(6, (days, 1)) + rng.standard_t(6, (days, len(assets)))) / np.sqrt(3)
    variance, returns = np.full(len(assets), 1e-4), np.empty_like(shocks)
    for day, shock in enumerate(shocks):
        returns[day] = np.sqrt(variance) * shock
        variance = 4e-6 + 0.08 * returns[day] ** 2 + 0.88 * variance
    dates = pd.date_range(start, periods=days, freq=freq, name="date")
    return pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), dates, list(assets))


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    def ok(self):
        assert self.code == 0, self.err
        return self

    def frame(self):
        return pd.read_csv(io.StringIO(self.ok().out))


def tailwatch(*arguments):
    """Run the command in this process."""
    from tailwatch.cli.main import main

    out, err, code = io.StringIO(), io.StringIO(), 0
    with redirect_stdout(out), redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stopped:
            code = stopped.code
    return Outcome(code, out.getvalue(), err.getvalue())


class Project:
    def __init__(self, folder, api_url, settings=SETTINGS, prices=None):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.api_url = api_url
        self.config = folder / "tailwatch.toml"
        self.results = folder / "results"
        self.config.write_text(settings)
        self.write_prices(generated_prices() if prices is None else prices)

    def another(self, name, **changes):
        """A separate project with the same settings and prices, unless changed."""
        given = {"settings": self.config.read_text(), "prices": self.prices} | changes
        return Project(self.folder / name, self.api_url, **given)

    def write_prices(self, prices):
        self.prices = prices
        prices.to_csv(self.folder / "prices.csv")

    def edit(self, old, new):
        text = self.config.read_text()
        assert old in text
        self.config.write_text(text.replace(old, new))

    def append(self, text):
        self.config.write_text(f"{self.config.read_text()}\n{text}\n")

    def run(self, *arguments):
        return tailwatch(*arguments, "-c", self.config)

    def spawn(self, *arguments, **options):
        """The command as a process of its own, using the session's server."""
        command = [sys.executable, "-m", "tailwatch.cli", *map(str, arguments)]
        environment = os.environ | {"PREFECT_API_URL": self.api_url}
        piped = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen(command, cwd=self.folder, env=environment, **(piped | options))

    def sql(self, query, parameters=None):
        from tailwatch.warehouse import Warehouse

        return Warehouse(self.results).sql(query, parameters)

    def view(self, name):
        """A whole view in a fixed order, without the column that tells runs apart."""
        return self.sql(f"SELECT COLUMNS(lambda c: c != 'run_id') FROM {name} ORDER BY ALL")

    def stored_bytes(self):
        return {path: path.read_bytes() for path in self.results.rglob("*") if path.is_file()}
