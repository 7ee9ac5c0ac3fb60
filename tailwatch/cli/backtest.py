"""This module defines the command `backtest`."""

from datetime import date
from typing import Annotated

import typer

from tailwatch.cli import options
from tailwatch.cli.messages import tell
from tailwatch.cli.options import DEFAULT_SETTINGS, Format, parse_numbers
from tailwatch.errors import InputError

Repeated = list[str] | None


def backtest(
    portfolio: Annotated[
        Repeated, typer.Option(metavar="NAME", help="A portfolio to score; repeatable. Default: all.")
    ] = None,
    model: Annotated[
        Repeated, typer.Option(metavar="NAME", help="A model to score; repeatable. Default: all.")
    ] = None,
    asset: Annotated[
        Repeated, typer.Option(metavar="NAME", help="A position to score instead; repeatable.")
    ] = None,
    all_assets: Annotated[
        bool | None,
        typer.Option(
            "--all-assets/--no-assets",
            help="List every position's score, or score none. By default, those that pass are counted.",
        ),
    ] = None,
    confidence: Annotated[
        Repeated, typer.Option("--confidence", "--level", metavar="0.99,...", help="Levels. Default: all.")
    ] = None,
    horizons: Annotated[
        Repeated,
        typer.Option("--horizons", "--horizon", metavar="DAYS,...", help="Trading days. Default: all."),
    ] = None,
    start: Annotated[date | None, options.date_option("--from", "The first forecast day to score.")] = None,
    end: Annotated[date | None, options.date_option("--to", "The last forecast day to score.")] = None,
    recalibrated: Annotated[
        bool, typer.Option("--recalibrated", help="Score the recalibrated VaR and ES instead.")
    ] = False,
    active: Annotated[bool, typer.Option("--active", help="Score only risk against the benchmark.")] = False,
    config: options.Config = DEFAULT_SETTINGS,
    style: options.OutputFormat = Format.TABLE,
) -> None:
    """Score the stored forecasts against what happened."""
    from tailwatch.analysis.track_record import Selection
    from tailwatch.application.backtest import BACKFILL, run_backtest
    from tailwatch.application.runs import Run
    from tailwatch.cli.output import print_rows, show
    from tailwatch.config.settings import load_settings
    from tailwatch.report.sections import backtests
    from tailwatch.warehouse.records.backtests import active_backtest_rows, backtest_rows

    if asset and all_assets is not None:
        raise InputError("--asset names the positions to score: leave out --all-assets and --no-assets.")
    selection = Selection(
        portfolios=portfolio or (),
        models=model or (),
        horizons=_whole_days(horizons),
        confidence=parse_numbers(confidence, "--confidence") or (),
        assets=None if all_assets is False else asset or (),
        start=start,
        end=end,
        recalibrated=recalibrated,
    )
    scores = run_backtest(Run("backtest", load_settings(config)), selection, active)
    if style == Format.TABLE:
        show(backtests.elements(scores, list_assets=bool(asset or all_assets)))
    else:
        print_rows(active_backtest_rows(scores) if active else backtest_rows(scores), style)
    if all(backtest.card.grade == "uninformative" for backtest in (*scores.backtests, *scores.active)):
        tell(f"The record is too short to judge. Lengthen it with {BACKFILL}.")


def _whole_days(texts: Repeated) -> tuple[int, ...]:
    """Return the horizons given with --horizons, which must be whole numbers of trading days."""
    numbers = parse_numbers(texts, "--horizons") or []
    if not all(number.is_integer() for number in numbers):
        raise typer.BadParameter("give whole numbers of trading days.", param_hint="--horizons")
    return tuple(map(int, numbers))
