"""`backtest`."""

import os
from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from tailwatch.cli import options
from tailwatch.cli.messages import tell
from tailwatch.cli.options import DEFAULT_SETTINGS, Format, parse_numbers
from tailwatch.errors import InputError

if TYPE_CHECKING:
    from tailwatch.config.settings import Settings
    from tailwatch.warehouse.records.backtests import Results

Repeated = list[str] | None


def backtest(
    portfolio: Annotated[
        Repeated, typer.Option(metavar="NAME", help="Default: all. May be repeated.")
    ] = None,
    model: Annotated[Repeated, typer.Option(metavar="NAME", help="Default: all. May be repeated.")] = None,
    asset: Annotated[
        Repeated, typer.Option(metavar="NAME", help="Score this position instead. May be repeated.")
    ] = None,
    all_assets: Annotated[
        bool | None,
        typer.Option(
            "--all-assets/--no-assets",
            help="List every position, or skip them. Default: count those that pass.",
        ),
    ] = None,
    confidence: Annotated[
        Repeated, typer.Option("--confidence", "--level", metavar="0.99,...", help="Default: all.")
    ] = None,
    horizons: Annotated[
        Repeated, typer.Option("--horizons", "--horizon", metavar="DAYS,...", help="Default: all.")
    ] = None,
    start: Annotated[date | None, options.date_option("--from", "The first as_of to score.")] = None,
    end: Annotated[date | None, options.date_option("--to", "The last as_of to score.")] = None,
    recalibrated: Annotated[
        bool, typer.Option("--recalibrated", help="Score the recalibrated VaR and ES instead.")
    ] = False,
    config: options.Config = DEFAULT_SETTINGS,
    style: options.OutputFormat = Format.TABLE,
) -> None:
    """Score the stored forecasts against what happened."""
    from tailwatch.cli.backtest_text import print_results
    from tailwatch.cli.output import print_rows
    from tailwatch.config.settings import load_settings
    from tailwatch.warehouse import Warehouse
    from tailwatch.warehouse.records.backtest_rows import backtest_rows
    from tailwatch.warehouse.records.backtests import run_backtests
    from tailwatch.warehouse.records.selection_checks import BACKFILL, check_selection
    from tailwatch.warehouse.records.track_records import Selection

    if asset and all_assets is not None:
        raise InputError("--asset names the positions to score: leave out --all-assets and --no-assets.")
    selection = Selection(
        portfolios=tuple(portfolio or ()),
        models=tuple(model or ()),
        horizons=_whole_days(horizons),
        levels=tuple(parse_numbers(confidence, "--confidence") or ()),
        assets=tuple(asset or ((None,) if all_assets is False else ())),
        start=start,
        end=end,
        recalibrated=recalibrated,
    )
    settings = load_settings(config)
    warehouse = Warehouse(settings.warehouse)
    if not warehouse.exists:
        raise InputError(f"There are no forecasts in {warehouse.path} yet. Make some with {BACKFILL}.")
    with warehouse.snapshot() as snapshot:
        check_selection(snapshot, selection)
        results = run_backtests(snapshot, selection)
    _store(settings, results)
    if style == Format.TABLE:
        print_results(results, list_assets=bool(asset or all_assets))
    else:
        print_rows(backtest_rows(results), style)
    if all(backtest.card.grade == "uninformative" for backtest in results.backtests):
        tell(f"The record is too short to judge. Lengthen it with {BACKFILL}.")


def _whole_days(texts: Repeated) -> tuple[int, ...]:
    numbers = parse_numbers(texts, "--horizons") or []
    if not all(number.is_integer() for number in numbers):
        raise typer.BadParameter("give whole numbers of trading days.", param_hint="--horizons")
    return tuple(map(int, numbers))


def _store(settings: "Settings", results: "Results") -> None:
    from tailwatch.application.runs import Run
    from tailwatch.warehouse.records.backtest_rows import store_backtests

    run = Run("backtest", settings)
    if not os.access(run.warehouse.path, os.W_OK):
        tell(f"Warning: {run.warehouse.path} is read-only, so these scores are not stored.")
        return
    with run.transaction() as transaction:
        store_backtests(transaction, results)
