"""Every kind of run, for each model and kind of portfolio, through the public interfaces alone."""

import json
from pathlib import Path

import pandas as pd

from tailwatch import estimate_risk
from tailwatch.warehouse import Warehouse
from tests.pinned.market import SPLIT_DAY, files
from tests.projects import tailwatch

PATHS = 1000
SIMULATION = f"""
[simulation]
paths = {PATHS}
horizons = [1, 3]
confidence = [0.9, 0.99]
"""
MODELS = """
[models]
copula = { method = "copula", window = 300 }
filtered = { method = "filtered", window = 300 }
ewma = { method = "ewma", window = 300 }
historical = { method = "historical" }
"""
REGRESSOR = """
regressor = { method = "copula", window = 300, factor = "fear" }

[factors.fear]
file = "fear.csv"
"""
HOME = f"""
prices = [{{ file = "home.csv" }}]
quality.splits = [{{ asset = "S", date = {SPLIT_DAY}, ratio = 2 }}]
"""
PORTFOLIOS = """
[portfolios]
weights = { weights = { A = 0.5, B = 0.3 }, value = 1_000_000 }
equal = { weights = "equal" }
long_short = { weights = { A = 1.3, B = -0.6, J = 0.3 } }
split_quantities = { quantities = { A = 100, S = 250 } }
hedged = { quantities = { A = 100, B = -95 }, value = 5000 }
dated = { holdings = "holdings.csv" }
calendars = { weights = { J = 0.6, COIN = 0.4 } }
"""
NOTES = """
[notes.protected]
underlyings = ["A"]
notional = 1000
coupon = 0.02
years = 0.1
payoff = "bull"
cap = 0.05

[notes.convertible]
underlyings = ["A", "B"]
notional = 500
coupon = 0.08
start = 2021-07-01
maturity = 2021-08-31
payoff = "bull"
floor = -1
cap = 0
barrier = { knock = "in", level = 0.93 }
"""
COPULA_OPTIONS = {
    "garch_t": 'volatility = "garch", innovations = "t", mean = "ar1", correlation = "constant"',
    "gaussian": 'copula = "gaussian", innovations = "normal", tails = "parametric", mean = "zero"',
    "dcc": 'correlation = "dcc", tail_sigmas = 1.2, drift = "zero"',
    "likelihood": 'copula_estimator = "likelihood", pseudo_observations = "margins", tail_share = 0.15',
    "fixed_point": 'copula_estimator = "fixed-point", tails = "empirical", drift = "sample"',
    "common": 'copula_structure = "common", recalibration_rate = 0.1',
    "independent": 'copula = "independent"',
    "arch": 'engine = "arch", innovations = "t"',
    "egarch": 'volatility = "egarch", innovations = "normal"',
}

SHOCK = "stress shock A=-0.02"
REPLAY = "stress replay --from 2021-06-07 --to 2021-07-05"

# Each has a warehouse of its own: its settings, and the commands in order. Attribution costs most, so few
# portfolios get it.
CASES = {
    "portfolios": (
        HOME + PORTFOLIOS + MODELS + REGRESSOR,
        [SHOCK, REPLAY, "backfill --from 2021-07-02 --to 2021-07-07"],
    ),
    "options": (
        HOME
        + "portfolios.main.weights = { A = 0.7, B = -0.2, J = 0.5 }\n"
        + "".join(
            f'models.{name} = {{ method = "copula", window = "1y", {keys} }}\n'
            for name, keys in COPULA_OPTIONS.items()
        ),
        ["run"],
    ),
    "record": (
        HOME + 'portfolios.dated.holdings = "holdings.csv"\n' + MODELS + NOTES,
        [
            "stress reverse --factor A --frequency weekly --probabilities 0.3,0.7 --steps 200",
            "notes",
            "backfill --from 2021-06-08 --to 2021-07-07",
            "compare --before 2021-06-23 --after 2021-07-07 --bootstrap 20",
            "run --as-of 2021-07-08",
            "backtest --all-assets",
        ],
    ),
    "currencies": (
        """
        prices = [
            { file = "abroad.csv", currency = "JPY", currencies = { E = "EUR" } },
            { file = "francs.csv", currency = "EUR", invert = true },
        ]
        rates = [{ file = "rates.csv", base = "EUR" }]
        portfolios.euros = { currency = "EUR", weights = { A = 0.5, E = 0.3, CHF = 0.2 } }
        portfolios.yen = { currency = "JPY", quantities = { A = 500, E = -2, CHF = 10_000 } }
        """
        + MODELS,
        [SHOCK, REPLAY, "backfill --from 2021-07-07 --to 2021-07-13"],
    ),
}

_FORMAT_1 = json.loads((Path(__file__).parents[1] / "fixtures" / "format-1.json").read_text())
# Views and columns that were added since have no pinned figures.
_VIEWS = {view: columns.split() for view, (columns, _) in _FORMAT_1["views"].items()}
_NOT_FIGURES = {"runs", "deliveries", "run_id", "raised_at", "source"}


def write_files(folder):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files().items():
        (folder / name).write_text(text)


def stored_tables(case, folder):
    """Every view that the case fills, in the order of its keys. It needs a Prefect server."""
    settings, commands = CASES[case]
    write_files(folder)
    config = folder / "tailwatch.toml"
    config.write_text(settings + SIMULATION)
    for command in commands:
        tailwatch(*command.split(), "-c", config).ok()
    queries = {
        view: f"SELECT {', '.join(f'v.{name}' for name in columns if name not in _NOT_FIGURES)} FROM {view} v"
        for view, columns in _VIEWS.items()
        if view not in _NOT_FIGURES
    }
    queries["findings"] += " WHERE kind != 'position_jump'"  # a check that was added since
    with Warehouse(folder / "results").snapshot() as snapshot:
        tables = {view: snapshot.sql(query) for view, query in queries.items()}
    return {view: _in_order(rows) for view, rows in tables.items() if len(rows)}


def instant_tables(folder):
    """`var` and `estimate_risk`, which store nothing."""
    write_files(folder)
    prices = pd.read_csv(folder / "home.csv", index_col="date", parse_dates=True).drop(columns="S")
    held = [{}, {"weights": {"A": 1.3, "B": -0.6}, "value": 1e6}, {"quantities": {"A": 100, "B": -95}}]
    results, printed = [], []
    for method in ("copula", "filtered", "ewma", "historical"):
        results += [estimate_risk(prices, **one, model={"method": method}, paths=1000) for one in held]
        options = f"--weights J=0.7,COIN=-0.2 --paths 1000 --seed 7 --model method={method} --format csv"
        printed.append(tailwatch("var", folder / "home.csv", *options.split()).frame())
    views = ("risk", "contributions", "marginals", "copulas", "correlations", "path_quantiles")
    frames = {view: [getattr(result, view) for result in results] for view in views} | {"var": printed}
    tables = {}
    for name, parts in frames.items():
        rows = pd.concat([part.assign(call=call) for call, part in enumerate(parts) if len(part)])
        tables[name] = _in_order(rows.filter(["call", *_VIEWS.get(name, _VIEWS["risk"])]).infer_objects())
    return tables


_KEYS = (
    *("call", "as_of", "after_as_of", "before_as_of", "portfolio", "subject", "model", "scenario", "asset"),
    *("asset_a", "asset_b", "converted_to", "horizon_days", "confidence", "recalibrated", "contenders"),
    *("loss", "kind", "date", "day", "level", "tail", "n_excesses", "breach_probability", "step", "alert_id"),
)


def _in_order(rows):
    keys = [key for key in _KEYS if key in rows]
    if "maturity" in rows:
        keys.insert(0, "note")
    if "log_response" in rows:
        keys.append("log_move")
    return rows.sort_values(keys, kind="stable", ignore_index=True)
