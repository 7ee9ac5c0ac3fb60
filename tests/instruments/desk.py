"""Made-up markets, built in memory, and positions marked to them."""

from datetime import date

import numpy as np
import pandas as pd

from tailwatch.config import model as model_settings
from tailwatch.config.model import Model, Simulation
from tailwatch.config.portfolio import PortfolioSettings
from tailwatch.config.quality import QualitySettings
from tailwatch.config.term_structures import CurveSource
from tailwatch.factors.scenarios import FactorMoves
from tailwatch.forecast.model_spec import model_spec
from tailwatch.forecast.plan import Detail, plan_forecast
from tailwatch.market.data import Listing, MarketData
from tailwatch.market.market import Market
from tailwatch.market.quotes import Quotes
from tailwatch.portfolio.portfolio import Portfolio
from tailwatch.portfolio.revalue import revalue

METHODS = [name for name in model_settings.METHODS if name != "top-down"]  # which takes only spot holdings
TODAY = date(2023, 11, 15)
# US Treasury par yields of that day.
PAR = {
    "6M": 5.41,
    "1Y": 5.27,
    "2Y": 4.9,
    "3Y": 4.68,
    "5Y": 4.52,
    "7Y": 4.56,
    "10Y": 4.53,
    "20Y": 4.87,
    "30Y": 4.68,
}
DAYS = pd.bdate_range("2022-01-03", "2024-01-31")


def walk(level, daily, seed, logs=True):
    """It stands at `level` on TODAY."""
    path = pd.Series(np.random.default_rng(seed).standard_t(6, len(DAYS)).cumsum() * daily, DAYS)
    path -= path[str(TODAY)]
    return level * np.exp(path) if logs else level + path


def yields():
    """Rounded to a basis point, and PAR on TODAY."""
    level = walk(0, 0.04, 1, logs=False)
    return pd.DataFrame(
        {t: level + walk(y, 0.01, 10 + i, False) for i, (t, y) in enumerate(PAR.items())}
    ).round(2)


def market(
    prices=None, curves=None, spreads=None, vols=None, rates=None, quality=None, kind="par", currencies=None
):
    """A number stands for a series that never moves, and for a flat curve. `rates` are units per dollar."""

    def listing(its_kind, name, values, currency=None):
        values = pd.Series(values, DAYS) if np.isscalar(values) else values.dropna()
        quotes = Quotes(name, values.index.to_numpy().astype("M8[D]"), values.to_numpy(float))
        return Listing(its_kind, name, quotes, currency)

    listings = [listing("price", n, v, (currencies or {}).get(n)) for n, v in (prices or {}).items()]
    listings += [listing("rate", name, values, "USD") for name, values in (rates or {}).items()]
    listings += [listing("spread", f"spread:{name}", values) for name, values in (spreads or {}).items()]
    sources = {name: CurveSource(rate=curve) for name, curve in (curves or {}).items() if np.isscalar(curve)}
    for its_kind, tables in (("curve", curves), ("vol", vols)):
        for name, table in (tables or {}).items():
            if not np.isscalar(table):
                listings += [listing(its_kind, f"{its_kind}:{name}:{t}", table[t]) for t in table]
                sources |= {name: CurveSource(file="-", kind=kind)} if its_kind == "curve" else {}
    return Market(MarketData(listings), QualitySettings(**quality or {}), curves=sources)


def portfolio(on, terms, quantities=None, currency="USD", value=None):
    settings = PortfolioSettings(
        quantities=quantities or dict.fromkeys(terms, 1.0), currency=currency, value=value
    )
    return Portfolio("book", settings, on, terms)


def marked(on, day=TODAY, **terms):
    """Holdings of one unit, named X."""
    return portfolio(on, {"X": terms}).holdings_on(day)


def gain(holdings, days=0, **changes):
    """In money, in one scenario. A change is named by the start of its risk factors' labels."""
    factors = tuple(holdings.today.levels)
    column = [sum(by for name, by in changes.items() if f.label.startswith(name)) for f in factors]
    moves = FactorMoves(factors, [np.array(column, float)[:, None]], days)
    return revalue(holdings, moves).returns()[0] * (holdings.value or 1)


def plan(book, day=TODAY, horizons=(1, 10), paths=2000, detail=Detail.FIGURES, **model):
    simulation = Simulation(paths=paths, horizons=horizons, confidence=(0.99,))
    return plan_forecast(book, model_spec("default", Model(**model), simulation), day, detail)
