"""Value at Risk and Expected Shortfall from daily prices.

The names below, with `tailwatch.warehouse.Warehouse` and those of docs/how-to/python.md, are the public API.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tailwatch.errors import InputError, TailwatchError

if TYPE_CHECKING:
    from tailwatch.api import RiskResult, estimate_risk
    from tailwatch.application.backtest import backtest

__all__ = ["InputError", "RiskResult", "TailwatchError", "backtest", "estimate_risk"]


def __getattr__(name: str) -> Any:
    # On first use, so that `tailwatch --help` does not wait for pandas and numba.
    if name in __all__:
        module = "application.backtest" if name == "backtest" else "api"
        return getattr(import_module(f"tailwatch.{module}"), name)
    raise AttributeError(f"module 'tailwatch' has no attribute {name!r}")
