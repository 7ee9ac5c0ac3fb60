"""A settings file that uses most sections, and what comes of loading changed copies of it."""

from tailwatch.config.settings import load_settings
from tailwatch.errors import InputError

SETTINGS = """\
warehouse = "results"

[[prices]]
file = "prices.csv"
currency = "USD"

[[rates]]
provider = "ecb"
symbols = ["USD"]

[portfolios.fund]
currency = "EUR"
holdings = { file = "positions.csv", date = 2024-03-15 }

[portfolios.second]
weights = { AAA = 0.75, "BRK.B" = 0.25 }
value = 1_000_000

[aliases]
US0000000018 = "AAA"

[limits.fund]
var = 0.03

[[quality.splits]]
asset = "AAA"
date = 2024-03-01
ratio = 4

[models.default]
window = "3y"
copula = "gaussian"

[simulation]
paths = 20000
horizons = [1, 10]
confidence = [0.99]
# Généré à la main
"""


def resaved(text, random):
    text = text.replace(" = ", random.choice([" = ", "=", "\t=  "])).replace('"', random.choice("\"'"))
    text = text.replace("\n", random.choice(["\n", "\r\n", " \n", "  # note\n"]))
    return text.encode(random.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def outcome(path, content):
    """The settings, or the message of a refusal."""
    path.write_bytes(content)
    try:
        return load_settings(path)
    except InputError as error:
        return str(error)
