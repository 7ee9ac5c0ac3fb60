"""Tailwatch computes Value at Risk and Expected Shortfall from daily prices.

The public API is the names below, `tailwatch.warehouse.Warehouse`, and those in docs/how-to/python.md.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tailwatch.errors import InputError, TailwatchError

if TYPE_CHECKING:
    from tailwatch.api import RiskResult, estimate_risk
    from tailwatch.application.backtest import backtest
    from tailwatch.project import Project
    from tailwatch.reading import read_holdings, read_prices

__all__ = [
    "InputError",
    "Project",
    "RiskResult",
    "TailwatchError",
    "backtest",
    "estimate_risk",
    "read_holdings",
    "read_prices",
]
_MODULES = {
    "backtest": "application.backtest",
    "Project": "project",
    "read_holdings": "reading",
    "read_prices": "reading",
}


def __getattr__(name: str) -> Any:
    # Names are imported on first use, so that `tailwatch --help` does not wait for pandas and numba.
    if name in __all__:
        return getattr(import_module(f"tailwatch.{_MODULES.get(name, 'api')}"), name)
    raise AttributeError(f"module 'tailwatch' has no attribute {name!r}")
