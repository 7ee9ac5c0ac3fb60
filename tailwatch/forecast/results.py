"""Results on their way to the warehouse or to a caller."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from tailwatch.forecast.plan import Failure, ForecastKey

FAILED = "failed"  # stands for the fingerprint in the diagnostics of a forecast that was not made


class Rows:
    """A dataclass in which each DataFrame has the name and the columns of a table."""

    def tables(self) -> Iterator[tuple[str, pd.DataFrame]]:
        """Those that have rows."""
        frames = ((name, rows) for name, rows in vars(self).items() if isinstance(rows, pd.DataFrame))
        return ((name, rows) for name, rows in frames if len(rows))


@dataclass(frozen=True, eq=False)
class ForecastRows(Rows):
    made: list[ForecastKey]
    failed: list[Failure]
    forecasts: pd.DataFrame = field(default_factory=pd.DataFrame)
    exchange_rates: pd.DataFrame = field(default_factory=pd.DataFrame)
    positions: pd.DataFrame = field(default_factory=pd.DataFrame)
    factor_windows: pd.DataFrame = field(default_factory=pd.DataFrame)
    sensitivities: pd.DataFrame = field(default_factory=pd.DataFrame)
    risk: pd.DataFrame = field(default_factory=pd.DataFrame)
    contributions: pd.DataFrame = field(default_factory=pd.DataFrame)
    distributions: pd.DataFrame = field(default_factory=pd.DataFrame)
    path_quantiles: pd.DataFrame = field(default_factory=pd.DataFrame)
    marginals: pd.DataFrame = field(default_factory=pd.DataFrame)
    fit_details: pd.DataFrame = field(default_factory=pd.DataFrame)
    copulas: pd.DataFrame = field(default_factory=pd.DataFrame)
    correlations: pd.DataFrame = field(default_factory=pd.DataFrame)
    common_factors: pd.DataFrame = field(default_factory=pd.DataFrame)
    factor_loadings: pd.DataFrame = field(default_factory=pd.DataFrame)
    factor_risk: pd.DataFrame = field(default_factory=pd.DataFrame)
    model_checks: pd.DataFrame = field(default_factory=pd.DataFrame)
    failures: pd.DataFrame = field(default_factory=pd.DataFrame)
    findings: pd.DataFrame = field(default_factory=pd.DataFrame)
    diagnostics: pd.DataFrame = field(default_factory=pd.DataFrame)
    supplements: pd.DataFrame = field(default_factory=pd.DataFrame)
    supplementary: dict[str, pd.DataFrame] = field(default_factory=dict)  # their rows, by table

    def tables(self) -> Iterator[tuple[str, pd.DataFrame]]:
        yield from super().tables()
        yield from self.supplementary.items()


def records(rows: pd.DataFrame) -> list[dict[str, Any]]:
    """Return a dict for each row, as the warehouse would: None for what is missing, and dates as dates."""
    columns = {name: [_plain(cell) for cell in column.tolist()] for name, column in rows.items()}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _plain(cell: Any) -> Any:
    if isinstance(cell, pd.Timestamp):
        return cell.date()
    return None if pd.api.types.is_scalar(cell) and pd.isna(cell) else cell
