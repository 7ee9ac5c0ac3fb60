"""This module defines the result of a portfolio's day, as it is returned, loaded and rendered."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from datetime import date
from typing import Self

import pandas as pd

from tailwatch.diagnostics import Diagnostic, describe
from tailwatch.forecast.plan import ForecastKey
from tailwatch.forecast.results import records

MAX_MESSAGES_A_WARNING = 8


@dataclass(frozen=True, eq=False, kw_only=True)
class DayResult:
    """A DayResult is all that one model says of one portfolio on one day.

    Each frame has the rows and columns of the warehouse's view of the same name, and is empty without any.
    """

    as_of: date
    portfolio: str
    model: str
    forecasts: pd.DataFrame = field(default_factory=pd.DataFrame)  # one row, with the value and the currency
    exchange_rates: pd.DataFrame = field(default_factory=pd.DataFrame)
    positions: pd.DataFrame = field(default_factory=pd.DataFrame)
    risk: pd.DataFrame = field(default_factory=pd.DataFrame)
    contributions: pd.DataFrame = field(default_factory=pd.DataFrame)
    group_risk: pd.DataFrame = field(default_factory=pd.DataFrame)
    active_risk: pd.DataFrame = field(default_factory=pd.DataFrame)
    active_contributions: pd.DataFrame = field(default_factory=pd.DataFrame)
    stress_scenarios: pd.DataFrame = field(default_factory=pd.DataFrame)
    limit_uses: pd.DataFrame = field(default_factory=pd.DataFrame)
    compliance: pd.DataFrame = field(default_factory=pd.DataFrame)
    diagnostics: pd.DataFrame = field(default_factory=pd.DataFrame)

    @classmethod
    def views(cls) -> list[str]:
        """Return the names of the DataFrame fields, which are also those of the warehouse's views."""
        return [one.name for one in fields(cls) if one.type is pd.DataFrame]

    @classmethod
    def from_tables(cls, key: ForecastKey, tables: Mapping[str, pd.DataFrame]) -> Self:
        """Return the result for `key` from DataFrames by view name. Those that are not fields are ignored."""
        return cls(**vars(key), **{name: tables[name] for name in cls.views() if name in tables})


@dataclass(frozen=True, eq=False, kw_only=True)
class RiskResult(DayResult):
    """A RiskResult is one day's figures, limits, tests and diagnostics, with the model that was fitted.

    Each frame has the columns of the warehouse's view of the same name.
    """

    warnings: tuple[str, ...] = ()  # the diagnostics in words, gravest first
    findings: pd.DataFrame = field(default_factory=pd.DataFrame)
    marginals: pd.DataFrame = field(default_factory=pd.DataFrame)
    copulas: pd.DataFrame = field(default_factory=pd.DataFrame)
    correlations: pd.DataFrame = field(default_factory=pd.DataFrame)
    path_quantiles: pd.DataFrame = field(default_factory=pd.DataFrame)
    common_factors: pd.DataFrame = field(default_factory=pd.DataFrame)
    factor_loadings: pd.DataFrame = field(default_factory=pd.DataFrame)
    factor_risk: pd.DataFrame = field(default_factory=pd.DataFrame)
    model_checks: pd.DataFrame = field(default_factory=pd.DataFrame)
    reconciliation: pd.DataFrame = field(default_factory=pd.DataFrame)
    sensitivities: pd.DataFrame = field(default_factory=pd.DataFrame)
    position_tags: pd.DataFrame = field(default_factory=pd.DataFrame)


def diagnostics_in(rows: pd.DataFrame) -> list[Diagnostic]:
    """Return the diagnostics that rows of the view `diagnostics` stand for."""
    names = [one.name for one in fields(Diagnostic)]
    return [Diagnostic(*(row[name] for name in names)) for row in records(rows)]


def describe_diagnostics(diagnostics: list[Diagnostic]) -> tuple[str, ...]:
    """Return the diagnostics as blocks of plain text, gravest first, for the `warnings` of a result."""
    return tuple(describe(diagnostics, MAX_MESSAGES_A_WARNING))
