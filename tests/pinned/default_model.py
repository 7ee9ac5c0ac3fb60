"""These cases pin the default model, on stocks and on funds with bonds and derivatives.

Each is a function that takes an empty folder and returns its tables by name: every view of its warehouse,
what the commands print as csv and json, and what Python returns. It uses the public interfaces alone.
"""

import json
import os

import pandas as pd

from tailwatch import Project, estimate_risk
from tests.pinned.market import dollar_market
from tests.projects import tailwatch

MARKET = """
prices = [{ file = "stocks.csv", currency = "USD", currencies = { TOKYO = "JPY" } }]
rates = [{ file = "rates.csv", base = "USD" }]
simulation = { paths = 1000, horizons = [1, 3], confidence = [0.9, 0.99] }
"""
STOCKS = """
factors.fear.file = "fear.csv"
notes.linked = { underlyings = ["A", "B"], notional = 1000, years = 0.1, payoff = "bull", floor = -1 }
proxies.NEW = { asset = "INDEX", beta = 1.2 }

[portfolios.world]
currency = "USD"
weights = { A = 0.2, B = 0.2, C = 0.15, D = 0.1, NEW = 0.05, TOKYO = 0.25 }
value = 1_000_000
benchmark = "INDEX"

[portfolios.hedged]
currency = "USD"
quantities = { A = 1000, B = 1000, C = 1000, D = 1000, E = 500, INDEX = -90 }
value = 400_000
benchmark = "world"

[models]
default = {}
regressor = { window = 300, factor = "fear", drift = "sample", tails = "parametric" }
top_down = { method = "top-down", window = 300 }

[scenarios]
crash = { moves = { INDEX = "-7%" } }
spring = { from = 2020-03-02, to = 2020-03-31 }
"""
TERMS = {
    "FRN": {"type": "floater", "maturity": "2024-07-09", "margin": 0.012, "spread": "IG", "price": 99.9},
    "SWAP": {"type": "swap", "fixed_rate": 0.025, "maturity": "2028-03-15"},
    "FORWARD": {
        "type": "fx_forward",
        "buy": "JPY",
        "sell": "USD",
        "rate": 0.0051,
        "settlement": "2021-12-15",
    },
    "FUTURE": {"type": "future", "underlying": "INDEX", "multiplier": 50, "expiry": "2021-09-17"},
    "PUT": {"type": "option", "underlying": "INDEX", "right": "put", "strike": 4000, "expiry": "2021-10-15"},
    "CALL": {
        "type": "option",
        "underlying": "INDEX",
        "right": "call",
        "strike": 4200,
        "expiry": "2021-07-15",
    },
    "JGB": {"type": "bond", "coupon": 0.014, "maturity": "2026-03-20", "currency": "JPY"},
}
FUNDS = """
instrument_files = ["terms.csv"]
instruments.CORP.spread = "IG"
curves = { USD.file = "usd.csv", JPY = { file = "jpy.csv", kind = "zero" } }
spreads.IG.file = "spread.csv"
volatilities = { INDEX.file = "volatility.csv", A = { file = "volatility.csv", column = "6M" } }
stress.scenarios = ["crash", "spring", "rates_up_100bp"]

[portfolios.fund]
currency = "USD"
holdings = "statements"
nav = "nav.csv"
tags = { A.desk = "Growth", PUT.desk = "Overlay", FUTURE.desk = "Overlay" }
group_by = ["sector", "desk"]
benchmark = "INDEX"
rules = "ucits"

[portfolios.geared]
currency = "USD"
quantities = { B = 8000, FUTURE = 9, SWAP = 1_000_000 }
rules = "18f-4"
reference = "without derivatives"

[portfolios.commitment]
currency = "USD"
quantities = { INDEX = 200, TOKYO = 10_000, PUT = 100, FORWARD = -30_000_000 }
rules = "ucits"
var_test = "none"
hedges = ["PUT", "FORWARD"]

[portfolios.limited]
currency = "USD"
quantities = { FRN = 1_000_000, E = -1500, SWAP = -500_000 }
rules = "18f-4"
var_test = "none"
hedges = ["SWAP"]

[limits]
fund = [
    { name = "Board", var = 0.02, es_amount = 50_000, warn = 0.2 },
    { var_amount = 900_000, es = 0.01, horizon_days = 5, confidence = 0.95 },
    { tag = "sector", component_var = 0.005, gross_exposure = 0.3 },
    { tag = "desk", group = "Overlay", var = 0.01, component_es = 0.01, exposure_amount = 500_000 },
    { tag = "currency", group = "JPY", exposure = 0.1 },
    { tag = "sector", group = "Mistyped", exposure = 0.1 },
    { active_var = 0.05, active_es = 0.01, tracking_error = 0.02 },
    { scenario = "crash", stress_loss = 0.01 },
    { stress_loss_amount = 2_000_000 },
]

[scenarios]
crash = { moves = { INDEX = "-7%", "spread:IG" = "+30bp" } }
spring = { from = 2020-03-02, to = 2020-03-31 }
"""
CHALLENGERS = """
[models]
default = {}
copula = { method = "copula", window = 300 }
filtered = { method = "filtered", window = 300 }
ewma = { method = "ewma", window = 300 }
historical = { method = "historical" }
"""
# The bonds and the American put get their terms from these lines, and the other contracts from TERMS.
STATEMENT = """\
Symbol,Asset Class,Sector,Currency,Quantity,Price,Coupon,Maturity
A,Equity,Technology,USD,{shares},,,
B,Equity,Technology,USD,8000,,,
C,Equity,Energy,USD,9000,,,
D,Equity,Energy,USD,-2000,,,
TOKYO,Equity,Industry,JPY,40000,,,
UST,Bond,Government,USD,2000000,{treasury},2.5%,2030-05-15
CORP,Bond,Energy,USD,1000000,101.25,4%,2027-01-12
JGB,Bond,Government,JPY,100000000,,,
FRN,Bond,Industry,USD,800000,,,
SWAP,Swap,Hedges,USD,-1500000,,,
FUTURE,Future,Hedges,USD,{futures},,,
PUT,Option,Hedges,USD,300,{put},,
CALL,Option,Hedges,USD,-100,,,
A211217P00075000,Option,Hedges,USD,50,{american},,
FORWARD,Forward,Hedges,USD,-120000000,,,
USD,Cash,Cash,USD,600000,,,
JPY,Cash,Cash,JPY,20000000,,,
"""
STATEMENTS = {
    "2021-06-30": {"shares": 15000, "futures": -4, "treasury": 97.5, "put": 150.0, "american": 5.6},
    "2021-07-08": {"shares": 18000, "futures": -6, "treasury": 96.4, "put": 85.0, "american": 3.5},
}
NAV = "date,nav\n2021-06-30,8500000\n2021-07-08,8800000\n"

# A table's name starts so if a command printed it. The others are views, or parts of a Python result.
PRINTED = ("csv ", "json ")
_LOGS = {"runs", "deliveries"}
_KEYS = (
    *("as_of", "after_as_of", "before_as_of", "portfolio", "model", "scenario", "note", "first_date"),
    *("asset", "asset_a", "asset_b", "converted_to", "currency", "risk_factor", "limit_number", "measure"),
    *("tag", "group_name", "in_money", "test", "factor", "source", "horizon_days", "confidence"),
    *("recalibrated", "contenders", "loss", "kind", "date", "day", "level", "tail", "n_excesses", "alert_id"),
)


def stocks(folder):
    """Run stocks on two calendars and in two currencies, also with a regressor and top-down."""
    project = _project(folder, STOCKS)
    # Both days of a comparison are run first, so that the pins do not depend on how much `compare` stores.
    _run(
        project,
        "backfill --from 2021-07-01 --to 2021-07-12",
        "run --as-of 2021-07-02",
        "notes",
        "stress shock INDEX=-3% fx:JPY=+1%",
        "stress replay --from 2021-06-07 --to 2021-07-05",
    )
    tables = _printed(
        project,
        run="run",
        compare="compare --before 2021-07-02 --after 2021-07-13",
        var="var --portfolio hedged",
        what_if="what-if A=close E=5% TOKYO=-2%",
        hedge="hedge INDEX A --portfolio world",
    )
    _run(project, "backtest", "backtest --active")
    tables |= _returned("estimate", project.estimate(portfolio="world", model="regressor"))
    return tables | _views(project)


def funds(folder):
    """Run a fund with every kind of instrument and limit, and three more for the other rules' tests."""
    project = _project(folder, FUNDS)
    _run(
        project,
        "backfill --from 2021-07-06 --to 2021-07-12",
        "run --as-of 2021-07-07",
        "stress shock curve:USD:10Y=+25bp vol:INDEX=+3pt --portfolio fund",
        "stress shock twist:USD=+50bp spread:IG=x2 fx:JPY=-10% price:TOKYO=-5% --hold --portfolio fund",
        "stress replay --from 2021-06-07 --to 2021-07-05 --portfolio fund",
    )
    tables = _printed(
        project,
        run="run",
        compare="compare --before 2021-07-07 --after 2021-07-13",
        var="var --portfolio fund",
        what_if="what-if PUT=close UST=500000 E=2% --portfolio fund",
        hedge="hedge FUTURE SWAP PUT --portfolio fund",
        compliance="compliance",
        compliance_history="compliance --from 2021-07-06",
        compliance_periodic="compliance --periodic",
    )
    _run(project, "stress scenario flight_to_safety volatility_doubles --portfolio fund", "backtest")
    tables |= _returned("what_if", project.what_if({"FUTURE": "close", "A": 5000}, portfolio="fund"))
    tables |= _returned("estimate", project.estimate(portfolio="fund"))
    return _without_added_rows(tables | _views(project))


def _without_added_rows(tables):
    """Leave out what 65cc9ee gave only in `run`: stress limits on other days, and a limit's own level."""
    was_run = pd.to_datetime(["2021-07-07", "2021-07-13"])
    for name in ("stress_scenarios", "stress_scenario_assets", "limit_uses"):
        rows = tables[name]
        is_stress = rows["measure"] == "stress_loss" if name == "limit_uses" else True
        tables[name] = rows[~(is_stress & ~rows["as_of"].isin(was_run))].reset_index(drop=True)
    levels = tables["estimate.risk"][["horizon_days", "confidence"]].drop_duplicates()
    for name in ("estimate.group_risk", "estimate.active_risk", "estimate.active_contributions"):
        tables[name] = _in_order(tables[name].merge(levels))
    return tables


def estimates(folder):
    """Ask `estimate_risk` and `var`, with no settings file, and every method about bonds and derivatives."""
    project, market = _project(folder, FUNDS + CHALLENGERS), dollar_market()
    prices, common = market["stocks.csv"].drop(columns=["NEW", "TOKYO"]), {"paths": 1000, "seed": 7}
    tags = {"A": {"sector": "Technology"}, "B": {"sector": "Energy"}}
    results = {
        "equal": estimate_risk(prices, **common),
        "tagged": estimate_risk(prices, {"A": 1.3, "B": -0.6}, benchmark={"C": 1}, tags=tags, **common),
        "top_down": estimate_risk(prices, {"A": 0.6, "E": 0.4}, model={"method": "top-down"}, **common),
        "contracts": estimate_risk(
            prices,
            quantities={"INDEX": 200, "PUT": 100, "JGB": 50e6, "FRN": 1e6, "SWAP": -1e6, "FORWARD": -50e6},
            instruments=TERMS,
            curves={"USD": market["usd.csv"], "JPY": 0.013},
            spreads={"IG": market["spread.csv"]},
            volatilities={"INDEX": market["volatility.csv"]},
            rates=market["rates.csv"],
            currency="USD",
            **common,
        ),
    }
    tables = {}
    for name, result in results.items():
        tables |= _returned(name, result)
    options = "--weights A=0.7,TOKYO=-0.2 --paths 1000 --as-of 2021-07-05 --format csv"
    tables["csv var"] = tailwatch("var", folder / "stocks.csv", *options.split()).frame()
    for model in ("copula", "filtered", "ewma", "historical"):
        asked = {"portfolio": "commitment", "model": model}
        tables[f"{model}.risk"] = _in_order(project.estimate(portfolio="fund", model=model).risk)
        tables[f"{model}.what_if"] = project.what_if({"PUT": "close", "FRN": 500_000}, **asked).risk
        tables[f"{model}.hedge"] = project.hedge(["FUTURE"], **asked).trades
    tables["copula.shock"] = project.shock({"INDEX": "-3%"}, portfolio="commitment", model="copula")
    return tables


CASES = {case.__name__: case for case in (stocks, funds, estimates)}


def _project(folder, settings):
    (folder / "statements").mkdir(parents=True)
    for name, frame in dollar_market().items():
        frame.to_csv(folder / name)
    for day, figures in STATEMENTS.items():
        (folder / "statements" / f"{day}.csv").write_text(STATEMENT.format(**figures))
    pd.DataFrame(TERMS).T.to_csv(folder / "terms.csv", index_label="name")
    (folder / "nav.csv").write_text(NAV)
    (folder / "tailwatch.toml").write_text(MARKET + settings)
    return Project(folder / "tailwatch.toml")


def _run(project, *commands):
    return [tailwatch(*command.split(), "-c", project.config).ok() for command in commands]


def _printed(project, **commands):
    tables = {}
    for name, command in commands.items():
        as_csv, as_json = _run(project, f"{command} --format csv", f"{command} --format json")
        tables |= {f"csv {name}": as_csv.frame(), f"json {name}": pd.DataFrame(json.loads(as_json.out))}
    return tables


def _returned(function, result):
    parts = {name: getattr(result, name) for name in dir(result) if not name.startswith("_")}
    frames = {name: part for name, part in parts.items() if isinstance(part, pd.DataFrame) and len(part)}
    return {f"{function}.{name}": _in_order(rows) for name, rows in frames.items()}


def _views(project):
    with project.warehouse.snapshot() as snapshot:
        views = [view for view in snapshot.sql("SHOW TABLES")["name"] if view not in _LOGS]
        tables = {view: _in_order(snapshot.sql(f"FROM {view}")) for view in views}
    tables["prices"]["source"] = tables["prices"]["source"].str.removeprefix(
        str(project.config.parent) + os.sep
    )
    return tables


def _in_order(rows):
    keys = [key for key in _KEYS if key in rows]
    return rows.sort_values(keys, kind="stable", ignore_index=True)
