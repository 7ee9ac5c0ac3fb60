"""This module defines the commands that read stored results: `backtest`, `compliance`, `report`, `status`
and `verify`.
"""

from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated

import typer

from tailwatch.cli import options
from tailwatch.cli.messages import tell
from tailwatch.cli.options import DEFAULT_SETTINGS, Format, parse_numbers
from tailwatch.errors import InputError, WarehouseError
from tailwatch.wording import counted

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
    actual: Annotated[bool, typer.Option("--actual", help="Score against the return of the NAV.")] = False,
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
        actual=actual,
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


def compliance(
    portfolio: Annotated[
        str | None, typer.Option(metavar="NAME", help="The portfolio; by default all that have rules.")
    ] = None,
    first: Annotated[date | None, options.date_option("--from", "The start; by default a year back.")] = None,
    last: Annotated[
        date | None, options.date_option("--to", "The end; by default the last forecast's day.", "--as-of")
    ] = None,
    periodic: Annotated[
        bool, typer.Option("--periodic", help="In csv or json, give the period's statistics, not the tests.")
    ] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Exit with 1 if a rule is breached or untested.")
    ] = False,
    config: options.Config = DEFAULT_SETTINGS,
    style: options.OutputFormat = Format.TABLE,
) -> None:
    """Show how each portfolio stands under UCITS or Rule 18f-4."""
    from tailwatch.application.status import read_compliance
    from tailwatch.cli.output import print_rows, show
    from tailwatch.config.settings import load_settings
    from tailwatch.report.sections import rules

    found = read_compliance(load_settings(config), portfolio, first, last)
    latest = found.latest
    for name in found.untested_portfolios:
        tell(f"Note: the last forecast of {name} has not been tested. `tailwatch run` tests it.")
    if style == Format.TABLE:
        show(rules.compliance_elements(found.history))
    else:
        tests = found.history if first else latest
        print_rows(found.periodic if periodic else tests, style)
    limited = latest[latest["threshold"].notna()]
    untested = limited["passed"].isna() & (limited["test"] != "overshootings")
    if check and (found.untested_portfolios or untested.any() or limited["passed"].eq(False).any()):
        raise typer.Exit(1)


def report(
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="A .html page or an .xlsx workbook. By default report.html, beside the warehouse folder.",
        ),
    ] = None,
    portfolio: Annotated[str | None, typer.Option(metavar="NAME", help="Show only this portfolio.")] = None,
    as_of: Annotated[
        date | None, options.date_option("--as-of", "Leave out what came after this day.")
    ] = None,
    model: Annotated[str | None, typer.Option(metavar="NAME", help="The model to lead with.")] = None,
    horizon: Annotated[
        int | None, typer.Option(metavar="DAYS", help="The horizon to lead with; by default the shortest.")
    ] = None,
    confidence: Annotated[
        float | None, typer.Option(metavar="LEVEL", help="The level to lead with; by default nearest 0.99.")
    ] = None,
    config: options.Config = DEFAULT_SETTINGS,
) -> None:
    """Write the stored results as one HTML page, or as a workbook."""
    from tailwatch.config.settings import load_settings
    from tailwatch.report.page import write_report
    from tailwatch.report.saving import refuse_to_overwrite_input
    from tailwatch.warehouse import Warehouse

    settings = load_settings(config)
    if output is not None:
        refuse_to_overwrite_input(output, settings, config)
    written = write_report(
        Warehouse(settings.warehouse),
        output,
        portfolio=portfolio,
        as_of=as_of,
        model=model,
        horizon_days=horizon,
        confidence=confidence,
    )
    print(f"Wrote {written}")


def status(
    check: Annotated[bool, typer.Option("--check", help="Exit with 1 if anything needs attention.")] = False,
    config: options.Config = DEFAULT_SETTINGS,
    style: options.OutputFormat = Format.TABLE,
) -> None:
    """Show how fresh the forecasts are, and any alerts or failure."""
    from tailwatch.application.status import check_status
    from tailwatch.cli.output import print_rows, show
    from tailwatch.config.settings import load_settings
    from tailwatch.report.sections.status import elements

    found = check_status(load_settings(config), datetime.now(UTC))
    if style == Format.TABLE:
        show(elements(found))
    else:
        print_rows(found.forecasts.assign(undelivered_alerts=found.undelivered), style)
    if check and not found.healthy:
        raise typer.Exit(1)


MAX_PROBLEMS_SHOWN = 20


def verify(
    run: Annotated[
        str | None, typer.Option(metavar="ID", help="The run; by default the last that made forecasts.")
    ] = None,
    as_of: Annotated[date | None, options.date_option("--as-of", "Check only this day's forecasts.")] = None,
    sample: Annotated[int, typer.Option(min=0, help="The most forecasts to compute again.")] = 20,
    config: options.Config = DEFAULT_SETTINGS,
) -> None:
    """Check the files, and compute a stored run again."""
    from tailwatch.application.verify import forecasts_of_run, recompute
    from tailwatch.cli.output import show
    from tailwatch.config.settings import load_settings
    from tailwatch.forecast.warmup import explaining_compilation
    from tailwatch.report.elements import Line
    from tailwatch.warehouse import Warehouse

    warehouse = Warehouse(load_settings(config).warehouse)
    if problems := warehouse.verify():
        raise WarehouseError("\n".join(problems[:MAX_PROBLEMS_SHOWN]))
    print("Every file matches the manifest's checksum.")
    with warehouse.snapshot() as snapshot, explaining_compilation():
        stored = forecasts_of_run(snapshot, run, as_of)
        if stored.empty or not sample:
            return
        tell(f"Computing {min(sample, len(stored)):,} of the run's {len(stored):,} forecasts again.")
        results = list(recompute(snapshot, stored, sample))
    name = f"Run {stored['run_id'].iloc[0]}"
    if corrected := sum(result.was_corrected for result in results):
        message = (
            f"{name}: an earlier revision of the method made {counted(corrected, 'forecast')} that "
            "today's would change. They stay as they are, and only their checksums can be verified."
        )
        show([Line(message)])
    if not (results := [result for result in results if not result.was_corrected]):
        return
    if wrong := [result for result in results if not result.agrees]:
        lines = [
            f"{r.key.as_of}, {r.key.portfolio}, {r.key.model}: {r.error or f'off by {r.difference:.2%}'}"
            for r in wrong[:MAX_PROBLEMS_SHOWN]
        ]
        advice = "Compare runs.versions with what is installed: a library may have changed its results."
        raise WarehouseError("\n".join([f"{name} does not give its stored figures again.", *lines, advice]))
    worst = max(result.difference for result in results)
    how = f"to within rounding ({worst:.0e})" if worst else "exactly"
    show([Line(f"{name}: its stored prices and settings give its figures again, {how}.")])
