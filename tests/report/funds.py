"""A fund with every kind of result, beside some odd portfolios. It is refreshed without Prefect."""

import json

from tests.application.days import store_days
from tests.projects import Project, generated_prices

FORMULA = '=HYPERLINK("x")'
ODD_NAMES = (FORMULA, "{=1+1}", "7203", "<r><t>x</t></r>", "a\x01_x0041_", "'Chart data'!A1", "mailto:a@b")
FUND, TAG = "=Fund!A1", "<b>desk</b>"
STOCKS = [f"S{number:02}" for number in range(24)]
DAYS = ("2021-07-07", "2021-07-08", "2021-07-09", "2021-07-12", "2021-07-13")

_QUANTITIES = ", ".join(f"{name} = {(-100, 300, 500)[place % 3]}" for place, name in enumerate(STOCKS))
_TAGS = ", ".join(
    f'{name} = {{ "{TAG}" = {json.dumps(ODD_NAMES[place % len(ODD_NAMES)])} }}'
    for place, name in enumerate(STOCKS[:-1])
)
SETTINGS = f"""
[[prices]]
file = "prices.csv"
currency = "USD"

[curves.USD]
rate = 0.03

[instruments]
BOND = {{ type = "bond", coupon = 0.04, maturity = 2030-01-15 }}
FUTURE = {{ type = "future", underlying = "INDEX", multiplier = 50 }}

[models.default]
window = 250

[simulation]
paths = 1000
horizons = [1, 3]
confidence = [0.99]

[portfolios.calm]
currency = "USD"
quantities = {{ CALM = 10, USD = 1000 }}

[portfolios.cash]
currency = "USD"
quantities = {{ USD = 1000 }}

[portfolios."{FUND}"]
currency = "USD"
quantities = {{ {_QUANTITIES}, BOND = 200_000, FUTURE = -20, USD = 50_000 }}
tags = {{ {_TAGS} }}
benchmark = "INDEX"
rules = "ucits"

[[limits."{FUND}"]]
var_amount = 1000

[[limits."{FUND}"]]
scenario = "fall"
stress_loss = 0.9

[[limits.calm]]
var = 0.9

[scenarios.fall]
moves = {{ INDEX = "-10%" }}
hold = true

[stress]
scenarios = ["fall", "prices_down_10", "lehman_2008"]
"""


def funds(folder):
    """The stocks fall by 6% on the last day, and CALM rises."""
    prices = generated_prices(assets=(*STOCKS, "INDEX", "CALM"))
    prices.loc[DAYS[-1]] = prices.iloc[-2] * [*[0.94] * (len(STOCKS) + 1), 1.001]
    project = Project(folder, None, SETTINGS, prices)
    store_days(project, slice(-len(DAYS), None))
    return project
