"""The project behind the report's tests. Its names would do harm if anything interpreted them."""

import json

from tests.projects import generated_prices

SCRIPT = "</script><script>window.ran=1//"
MARKUP = "<b>&lt;%{x}$a$</b>"
NUMBER = "7203"
SOLO = "solo<img src=x onerror=window.ran=1>"
BEFORE, AFTER, LAST = "2021-03-01", "2021-04-01", "2021-07-13"

SETTINGS = f"""
[[prices]]
file = "prices.csv"

[simulation]
paths = 1000
horizons = [1, 3]
confidence = [0.95, 0.99]

[models.default]
window = 120

[models.historical]
window = 120

[limits.main]
var = 0.5
es_amount = 1000

[portfolios.main]
weights = {{ {json.dumps(SCRIPT)} = 0.8, {json.dumps(MARKUP)} = 0.5, {NUMBER} = -0.3 }}
value = 1_000_000

[portfolios.{json.dumps(SOLO)}]
weights = {{ {NUMBER} = 1 }}
"""


def sample_prices():
    return generated_prices(assets=(SCRIPT, MARKUP, NUMBER))


def risk_of(project, as_of=LAST, portfolio="main", model="default", horizon=1, confidence=0.99):
    query = """FROM risk WHERE asset IS NULL
        AND (as_of, portfolio, model, horizon_days, confidence) = (?::DATE, ?, ?, ?::BIGINT, ?::DOUBLE)"""
    return project.sql(query, [as_of, portfolio, model, horizon, confidence]).iloc[0]
