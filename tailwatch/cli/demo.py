"""This module defines the command `demo`."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tailwatch.cli import options
from tailwatch.cli.messages import tell
from tailwatch.cli.options import DEFAULT_SETTINGS, Format
from tailwatch.system import shell_quoted

if TYPE_CHECKING:
    from tailwatch.application.runs import RunSummary
    from tailwatch.config.settings import Settings

DEFAULT_FOLDER = Path("tailwatch-demo")
LAST_DAY, LAST_QUARTER_END = date(2018, 12, 31), date(2018, 9, 28)
# The traffic light and the fund rules count breaches over the last 250 days, with none left out.
DAILY_FROM = date(2017, 12, 29)

NEXT_STEPS = """\
1. Open {report} in a browser.
2. Try a trade, and a crash:
     cd {folder}
     tailwatch what-if CHIP=close EMINI=-10
     tailwatch stress shock SP500=-7%
3. Set up your own fund, as docs/tutorial.md shows:
     tailwatch init PRICES --holdings EXPORT"""


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="The folder to create.")] = DEFAULT_FOLDER,
    first: Annotated[
        date | None, options.date_option("--from", "The first day to forecast; by default 1999-12-31.")
    ] = None,
    every: Annotated[
        int, typer.Option(min=1, metavar="N", help="Before 2018, forecast every Nth trading day.")
    ] = 6,
    files_only: Annotated[
        bool, typer.Option("--files-only", help="Only write the prices and holdings, for the tutorial.")
    ] = False,
) -> None:
    """Set up and run a made-up fund on 19 years of real markets."""
    from tailwatch.application.demo.project import FIRST_DAY, write_demo
    from tailwatch.cli.flow_runs import flow_session
    from tailwatch.cli.forecasts import show_run
    from tailwatch.report.page import write_report
    from tailwatch.warehouse import Warehouse

    first = first or FIRST_DAY
    if first > LAST_DAY:
        raise typer.BadParameter(f"the demo's prices end on {LAST_DAY}.", param_hint="--from")
    write_demo(folder, with_settings=not files_only)
    tell(f"Wrote a sample fund to {folder}; SOURCES.txt there describes the files.")
    tell("Its stocks and holdings are made up. The indices and yields are real.")
    if files_only:
        return
    config = folder / DEFAULT_SETTINGS
    with flow_session(config) as settings:
        summary = _run_flows(str(config.resolve()), first, every)
    print()
    show_run(settings, summary, Format.TABLE, verbose=False)
    print()
    _show_backtest(settings)
    report = write_report(Warehouse(settings.warehouse), folder / "report.html", as_of=LAST_DAY)
    print(f"\nTry next:\n{NEXT_STEPS.format(report=report, folder=shell_quoted(folder))}")


def _run_flows(config: str, first: date, every: int) -> "RunSummary":
    """Backfill the demo's history, compare its last two quarter-ends, and return the last day's run."""
    from tailwatch.flows.backfill import backfill
    from tailwatch.flows.compare import compare
    from tailwatch.flows.refresh import refresh

    if first < DAILY_FROM and every > 1:
        tell(f"Forecasting one day in {every} from {first} (see --every), and each day of 2018.")
    else:
        tell(f"Forecasting each day from {first} to {LAST_DAY}.")
    backfill(config, first, LAST_DAY, every, daily_from=DAILY_FROM)
    tell(f"Comparing {LAST_DAY} with the quarter before, and checking its limits.")
    compare(config, LAST_QUARTER_END, LAST_DAY)
    return refresh(config, LAST_DAY)


def _show_backtest(settings: "Settings") -> None:
    from tailwatch.analysis.track_record import Selection
    from tailwatch.application.backtest import run_backtest
    from tailwatch.application.runs import Run
    from tailwatch.cli.output import show
    from tailwatch.report.sections import backtests

    selection = Selection(horizons=(1,), confidence=(0.99,), assets=None)
    show(backtests.elements(run_backtest(Run("backtest", settings), selection), list_assets=False))
