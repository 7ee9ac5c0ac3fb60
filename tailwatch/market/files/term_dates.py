"""This module reads the dates in an instrument's terms, such as maturities.

Unlike the dates of prices they come in no sequence, and a year of two digits is one of this century.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from functools import lru_cache

import pyarrow as pa

from tailwatch.errors import InputError
from tailwatch.market.files.dates import is_numeric_date, parse_dates, parts_and_time

ORDERS = ("dmy", "mdy", "ymd")


@lru_cache(maxsize=2**16)
def date_readings(text: str) -> dict[str, date]:
    """Return the date that a text means under each of the `ORDERS` that is possible for it.

    A text that leaves no doubt, such as "2030-05-31" or "31-May-30", has the same date under all of them.
    """
    if not (spelt := parts_and_time(text) if len(text) < 90 else None):
        with suppress(InputError):
            if is_numeric_date(text):
                return dict.fromkeys(ORDERS, parse_dates(pa.array([text]), None, None, str).days[0].item())
        return {}
    first, second, third, kind = spelt[0]
    parts = {"dmy": (third, second, first), "mdy": (third, first, second), "ymd": (first, second, third)}
    if kind == "ymd":
        parts = dict.fromkeys(ORDERS, parts["ymd"])
    elif kind == "named":
        parts["mdy"] = parts["dmy"]
    elif kind == "year last":
        del parts["ymd"]
    readings = {}
    for order, (year, month, day) in parts.items():
        with suppress(ValueError):
            year += 2000 if year < 100 else -543 if 2480 < year < 2640 else 0  # the Buddhist era
            readings[order] = date(year, month, day)
    return readings


def fitting_orders(texts: Iterable[str]) -> list[str]:
    """Return the orders under which most of the texts are dates, the usual ones first.

    A year of two digits is taken to come first only where nothing else fits, or in the form "30-05-31".
    """
    spelt = list(texts)
    counts = {order: sum(order in date_readings(text) for text in spelt) for order in ORDERS}
    best = [order for order in ORDERS if counts[order] == max(counts.values())]
    dashed = any(re.fullmatch(r"\d\d-\d\d-\d\d", text) for text in spelt)
    return [order for order in best if order != "ymd" or dashed] or best


def possible_dates(text: str, orders: Iterable[str]) -> list[date]:
    """Return the different dates that a text means under the `orders`, in their sequence."""
    readings = date_readings(text)
    return list(dict.fromkeys(readings[order] for order in orders if order in readings))
