"""`demo`."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tailwatch.cli.messages import tell
from tailwatch.cli.options import DEFAULT_SETTINGS, Format
from tailwatch.errors import InputError
from tailwatch.system import as_typed

if TYPE_CHECKING:
    from tailwatch.forecast.plan import ForecastKey

WEIGHTS = {"SP500": 0.5, "NASDAQ": 0.3, "WTI": 0.2}
BACKFILL_FROM, BEFORE, AFTER = date(2007, 1, 1), date(2008, 8, 29), date(2008, 12, 31)
CRASH = (date(2008, 9, 12), date(2008, 10, 10))

EXTRA_SETTINGS = """
# The refresh raises an alert when one-day 99% VaR exceeds this.
[limits.main]
var_amount = 80_000

# A structured note, for `tailwatch notes`.
[notes.index_linked]
underlyings = ["SP500"]
notional = 100_000
coupon = 0.02
years = 1
payoff = "bull"
cap = 0.1
"""

NEXT_STEPS = """\
  tailwatch backtest --horizon 1 --confidence 0.99
  tailwatch sql "SELECT as_of, model, var FROM outcomes WHERE breach LIMIT 9"
  tailwatch stress shock WTI=-0.1 --as-of 2008-12-31
  tailwatch run"""


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put it.")] = Path(
        "tailwatch-demo"
    ),
) -> None:
    """Set up and run a project on real sample prices."""
    from tailwatch.cli.compare import show_comparison
    from tailwatch.cli.flow_runs import flow_session
    from tailwatch.report.page import write_report
    from tailwatch.warehouse import Warehouse

    config = _write_project(folder)
    with flow_session(config) as settings:
        made = _run_flows(str(config.resolve()))
    show_comparison(settings.warehouse, BEFORE, AFTER, Format.TABLE, made)
    print(f"\nThe report is in {write_report(Warehouse(settings.warehouse), folder / 'report.html')}")
    print(f"\nTry next:\n  cd {as_typed(folder)}\n{NEXT_STEPS}")


def _run_flows(config: str) -> list["ForecastKey"]:
    """Returns the forecasts to show: the default model's, before and after."""
    from tailwatch.flows import stress
    from tailwatch.flows.backfill import backfill
    from tailwatch.flows.compare import compare
    from tailwatch.flows.refresh import refresh
    from tailwatch.flows.structured_notes import notes

    tell(f"Forecasting each day from {BACKFILL_FROM} to {AFTER}.")
    backfill(config, BACKFILL_FROM, AFTER)
    tell(f"Comparing {BEFORE} with {AFTER}, and running stress tests.")
    compared = compare(config, BEFORE, AFTER)
    stress.reverse(config, "SP500", as_of=AFTER)
    stress.shock(config, {"SP500": -0.07}, model="default", as_of=AFTER)
    stress.replay(config, *CRASH, as_of=AFTER)
    notes(config, as_of=AFTER)
    refresh(config, AFTER)
    return [key for key in (*compared.made, *compared.kept) if key.model == "default"]


def _write_project(folder: Path) -> Path:
    from tailwatch.config.template import settings_text
    from tailwatch.market.samples import sample_prices

    settings = settings_text([{"file": "prices.csv"}], list(WEIGHTS), WEIGHTS, paths=20_000, challenger=True)
    contents = {
        folder / "prices.csv": sample_prices().to_csv(lineterminator="\n"),
        folder / DEFAULT_SETTINGS: settings + EXTRA_SETTINGS,
    }
    for path, text in contents.items():
        if path.exists() and path.read_bytes() != text.encode():
            raise InputError(f"The demo would overwrite {path}. Give it another folder: tailwatch demo DIR")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in contents.items():
            path.write_bytes(text.encode())
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}. Name another folder.") from None
    tell(f"Wrote S&P 500, Nasdaq and WTI prices, and settings, to {folder}.")
    return folder / DEFAULT_SETTINGS
