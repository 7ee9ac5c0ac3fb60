"""Figures in words, the same on the page and in the terminal."""

from datetime import date

import pandas as pd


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


PERIODS = {"daily": "day", "weekly": "week", "monthly": "month"}


def moves(fraction: float) -> str:
    return f"{'falls' if fraction < 0 else 'rises'} {abs(fraction):.1%}"
