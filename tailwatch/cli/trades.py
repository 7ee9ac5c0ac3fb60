"""This module defines the commands `what-if` and `hedge`, which try trades and store nothing."""

from pathlib import Path
from typing import Annotated

import typer

from tailwatch.cli import options
from tailwatch.cli.messages import tell_diagnostics, tell_some
from tailwatch.cli.options import DEFAULT_SETTINGS, Format, parse_numbers


def what_if(
    trades: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="NAME=CHANGE...",
            help="The trades: AAPL=-100 in the portfolio's own amounts, AAPL=2% of its value, or AAPL=close.",
        ),
    ] = None,
    file: Annotated[
        Path | None, typer.Option("--file", "-f", metavar="FILE", help="Trades, in columns asset and change.")
    ] = None,
    portfolio: options.Portfolio = None,
    model: options.Model = None,
    horizons: Annotated[
        list[str] | None,
        typer.Option("--horizons", "--horizon", help="Trading days; by default the settings'."),
    ] = None,
    confidence: Annotated[list[str] | None, typer.Option(help="Levels; by default the settings'.")] = None,
    as_of: options.AsOf = None,
    offline: options.Offline = False,
    config: options.Config = DEFAULT_SETTINGS,
    style: options.OutputFormat = Format.TABLE,
) -> None:
    """Show risk before and after trades; nothing is stored."""
    from tailwatch.application import questions
    from tailwatch.cli.output import print_rows, show
    from tailwatch.config.settings import load_settings
    from tailwatch.forecast.warmup import explaining_compilation
    from tailwatch.portfolio.trades import parse_trade_arguments, read_trades
    from tailwatch.report.sections import trades as section

    settings, typed = load_settings(config), trades or []
    # A file of trades may also be given as an argument, without --file.
    files = [file] if file else []
    files += [Path(text) for text in typed if "=" not in text and Path(text).is_file()]
    tried = [trade for path in files for trade in read_trades(path)]
    tried += parse_trade_arguments(text for text in typed if Path(text) not in files)
    days, levels = parse_numbers(horizons, "--horizons"), parse_numbers(confidence, "--confidence")
    question = questions.Question(portfolio, model, as_of, days, levels, offline)
    with explaining_compilation():
        answer = questions.what_if(settings, tried, question)
    if style == Format.TABLE:
        show(section.what_if(answer.risk, answer.trades, answer.limits))
    else:
        tell_some(section.limit_lines(answer.limits), "see them all with --format table.")
        print_rows(answer.risk, style)
    tell_diagnostics(answer.diagnostics)


def hedge(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME]...", help="What to trade, held or not; by default each position."),
    ] = None,
    portfolio: options.Portfolio = None,
    model: options.Model = None,
    horizon: Annotated[int | None, typer.Option(help="The horizon; by default the shortest.")] = None,
    confidence: Annotated[float | None, typer.Option(help="The level; by default the highest.")] = None,
    as_of: options.AsOf = None,
    offline: options.Offline = False,
    config: options.Config = DEFAULT_SETTINGS,
    style: options.OutputFormat = Format.TABLE,
) -> None:
    """Find the trade in each name that lowers ES most."""
    from tailwatch.application import questions
    from tailwatch.cli.output import print_rows, show
    from tailwatch.config.settings import load_settings
    from tailwatch.forecast.warmup import explaining_compilation
    from tailwatch.report.sections import trades as section

    days, levels = (None if horizon is None else [horizon]), (None if confidence is None else [confidence])
    question = questions.Question(portfolio, model, as_of, days, levels, offline)
    with explaining_compilation():
        answer = questions.hedge(load_settings(config), names or [], question)
    if style == Format.TABLE:
        show(section.hedges(answer.trades))
    else:
        print_rows(answer.trades, style)
    tell_diagnostics(answer.diagnostics)
