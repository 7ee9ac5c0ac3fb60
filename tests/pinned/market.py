"""Price files that give the same log returns, to the last bit, on every processor.

Digests hash those bits. So the prices come from correctly rounded arithmetic alone, and each is moved by a
few ticks until no implementation of the logarithm can round its return another way.
"""

import math
import random
from decimal import Context, Decimal
from functools import cache
from itertools import accumulate, pairwise

import pandas as pd

TICKS = 1000
SPLIT_DAY = "2021-06-15"
HOLIDAYS = pd.to_datetime(["2020-07-03", "2020-11-26", "2021-01-18", "2021-05-31", "2021-07-05"])

HOLDINGS = """date,asset,quantity
2021-01-04,A,300
2021-01-04,S,200
2021-06-22,A,150
2021-06-22,B,-80
2021-06-22,S,400
2021-07-08,B,120
2021-07-08,S,400
"""


def has_one_logarithm(ratio):
    """The true value lies so near a float that any error below 0.75 of the last place gives that float."""
    exact = Context(prec=30).ln(Decimal(ratio))
    return abs(float(exact - Decimal(float(exact)))) <= 0.25 * math.ulp(float(exact))


def _shocks(days, seed):
    """Heavy-tailed, with a variance near one."""
    uniform = random.Random(seed).random
    bells = ((math.fsum(uniform() for _ in range(12)) - 6, uniform()) for _ in days)
    return {day: 0.6 * bell / math.sqrt(0.04 + mix) for day, (bell, mix) in zip(days, bells, strict=True)}


def _series(days, seed, common, beta, price, *held_as):
    """GJR returns. Each of `held_as` is the price as some portfolio sees it, which must be safe too."""
    own, variance, prices = _shocks(days, seed), 1e-4, {days[0]: price}
    views = [lambda price, day: price, *held_as]
    for before, day in pairwise(days):
        move = math.sqrt(variance) * (beta * common[day] + math.sqrt(1 - beta * beta) * own[day])
        variance = 6e-6 + (0.16 if move < 0 else 0.05) * move * move + 0.84 * variance
        prices[day] = _safe_price(prices[before] * (1 + move), day, prices[before], before, views)
    return pd.Series(prices)


def _safe_price(wanted, day, last, before, views):
    """Return the first tick from `wanted` up whose return since `last` has one logarithm in every view."""
    ticks = round(wanted * TICKS)
    while not all(has_one_logarithm(view(ticks / TICKS, day) / view(last, before)) for view in views):
        ticks += 1
    return ticks / TICKS


@cache
def files():
    """By name. S splits, J keeps holidays, COIN trades all week, E is priced in euros and CHF per euro."""
    week = list(pd.date_range("2020-01-01", "2021-07-13"))
    days = [day for day in week if day.weekday() < 5]
    common = _shocks(week, 0)
    yen = _series(days, 1, common, -0.2, 120.0)
    inverted = (lambda price, day: 1 / price, lambda price, day: 1 / price * yen[day])
    prices = {
        "A": _series(days, 2, common, 0.8, 100.0, lambda price, day: price * (1 / yen[day])),
        "B": _series(days, 3, common, 0.7, 100.0),
        "E": _series(days, 4, common, 0.5, 80.0, lambda price, day: price * yen[day]),
        "S": _series(days, 5, common, 0.6, 160.0),
        "J": _series([day for day in days if day not in HOLIDAYS], 6, common, 0.4, 50.0),
        "COIN": _series(week, 7, common, 0.3, 900.0),
    }
    prices["S"][SPLIT_DAY:] /= 2
    fear = pd.Series({day: round(15 + 4 * abs(common[day]), 2) for day in days})
    frames = {
        "home.csv": {name: prices[name] for name in ("A", "B", "S", "J", "COIN")},
        "abroad.csv": {name: prices[name] for name in ("A", "E")},
        "rates.csv": {"JPY": yen},
        "francs.csv": {"CHF": _series(days, 8, common, -0.3, 110.0, *inverted)},
        "fear.csv": {"fear": fear},
    }
    texts = {name: pd.DataFrame(frame).to_csv(index_label="date") for name, frame in frames.items()}
    return texts | {"holdings.csv": HOLDINGS}


def _index(members, own):
    """Return an index of the members' prices with a little noise, so that it nearly replicates them."""
    levels = {day: 10 * math.fsum(one[day] for one in members) * (1 + own[day] / 2000) for day in own}
    prices = {min(own): round(levels[min(own)], 3)}
    for before, day in pairwise(own):
        prices[day] = _safe_price(levels[day], day, prices[before], before, [lambda price, day: price])
    return pd.Series(prices)


def _tenors(days, seed, common, beta, step, levels):
    """Return percentages by tenor that revert to `levels`, with a shared daily move of about `step`."""
    shared, columns = _shocks(days, seed), {}
    for number, (tenor, level) in enumerate(levels.items(), 1):
        own = _shocks(days, seed + number)
        moves = (step * (beta * common[day] + shared[day] + 0.3 * own[day]) for day in days)
        gaps = accumulate(moves, lambda gap, move: 0.97 * gap + move)
        columns[tenor] = pd.Series([round(level + gap, 2) for gap in gaps], days)
    return columns


@cache
def dollar_market():
    """Return three years of prices, exchange rates, curves, a spread and volatilities, as frames by file.

    A to E and INDEX trade in dollars and keep holidays. NEW is listed late. TOKYO trades in yen on every
    weekday, and follows the others a day later. Exchange rates are per dollar.
    """
    days = list(pd.bdate_range("2018-06-01", "2021-07-13"))
    open_days = [day for day in days if day not in HOLIDAYS]
    common = _shocks(days, 100)
    lagged = {day: common[before] for before, day in pairwise(days)}
    inverse = lambda price, day: 1 / price  # noqa: E731
    yen = _series(days, 101, common, 0.2, 110.0, inverse)
    stocks = {
        name: _series(open_days, 102 + number, common, beta, 100.0)
        for number, (name, beta) in enumerate({"A": 0.85, "B": 0.8, "C": 0.7, "D": 0.75, "E": 0.5}.items())
    }
    stocks["INDEX"] = _index([stocks[name] for name in "ABCD"], _shocks(open_days, 110))
    stocks["NEW"] = _series(open_days[-60:], 111, common, 0.6, 30.0)
    stocks["TOKYO"] = _series(days, 112, lagged, 0.6, 3000.0, lambda price, day: price * (1 / yen[day]))
    frames = {
        "stocks.csv": stocks,
        "rates.csv": {"JPY": yen},
        "fear.csv": {"fear": pd.Series({day: round(15 + 4 * abs(common[day]), 2) for day in days})},
        "usd.csv": _tenors(open_days, 120, common, 0.3, 0.04, {"3M": 1.5, "2Y": 2.0, "10Y": 3.0}),
        "jpy.csv": _tenors(days, 130, common, 0.1, 0.01, {"1Y": 1.3}),
        "spread.csv": _tenors(open_days, 140, common, -0.6, 0.02, {"IG": 1.2}),
        "volatility.csv": _tenors(open_days, 150, common, -1.0, 0.4, {"30D": 17.0, "6M": 19.0}),
    }
    return {name: pd.DataFrame(frame).sort_index().rename_axis("date") for name, frame in frames.items()}
