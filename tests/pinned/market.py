"""Price files that give the same log returns, to the last bit, on every processor.

Digests hash those bits. So the prices come from correctly rounded arithmetic alone, and each is moved by a
few ticks until no implementation of the logarithm can round its return another way.
"""

import math
import random
from decimal import Context, Decimal
from functools import cache
from itertools import pairwise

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
        last, ticks = prices[before], round(prices[before] * (1 + move) * TICKS)
        while not all(has_one_logarithm(view(ticks / TICKS, day) / view(last, before)) for view in views):
            ticks += 1
        prices[day] = ticks / TICKS
    return pd.Series(prices)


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
