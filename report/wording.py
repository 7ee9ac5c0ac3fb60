"""Figures in words, the same on the page and in the terminal."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import pandas as pd

from tailwatch.wording import BASES


def percent(fraction: float, signed: bool = False) -> str:
    """Two decimals, or more where a pegged currency's risk would otherwise show as zero."""
    if pd.isna(fraction):
        return ""
    decimals = 4 if 0 < abs(fraction) < 5e-5 else 3 if 0 < abs(fraction) < 5e-4 else 2
    return f"{fraction:{'+' if signed else ''}.{decimals}%}"


def money(amount: float) -> str:
    return "" if pd.isna(amount) else f"{amount:,.{0 if abs(amount) >= 100 else 2}f}"


def points(change: float) -> str:
    """A difference of two percentages."""
    return percent(change, signed=True).replace("%", " pts")


def number(value: float | None, pattern: str = ".3g") -> str:
    return "" if value is None or pd.isna(value) else format(value, pattern)


def day(when: date) -> str:
    return "" if pd.isna(when) else f"{when:%Y-%m-%d}"


def valuation(forecast: Mapping[str, Any], exchange_rates: Mapping[str, float]) -> str:
    """Of a row of `forecasts`; empty if it has neither a value nor a foreign position."""
    currency, sentences = forecast["currency"], []
    if value := money(forecast["value"]):
        named = f"{value} {currency}" if isinstance(currency, str) else value
        sentences.append(f"Fractions are of {BASES.get(forecast['base'], 'its value')}, {named}.")
    if exchange_rates:
        rates = ", ".join(f"1 {foreign} = {rate:.6g} {currency}" for foreign, rate in exchange_rates.items())
        sentences.append(f"Exchange rates: {rates}.")
    return " ".join(sentences)


def estimated_shares(forecast: Mapping[str, Any]) -> str:
    """Of a row of `forecasts`; empty if all of it rests on current prices and their own history."""
    labels = {"proxied_share": "rests on proxies", "stale_share": "has no current price"}
    parts = [
        f"{percent(forecast[name])} of the value {label}"
        for name, label in labels.items()
        if forecast[name] > 0
    ]
    provisional = pd.notna(forecast["provisional"]) and forecast["provisional"]
    return f"{'Provisional: ' if provisional else ''}{', and '.join(parts)}." if parts else ""


PERIODS = {"daily": "day", "weekly": "week", "monthly": "month"}


def moves(fraction: float) -> str:
    return f"{'falls' if fraction < 0 else 'rises'} {abs(fraction):.1%}"
