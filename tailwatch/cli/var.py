"""This module defines the command `var`, which answers from files, without Prefect, and stores nothing."""

from pathlib import Path
from typing import Annotated

import typer

from tailwatch.cli import options
from tailwatch.cli.messages import tell, tell_diagnostics, tell_some
from tailwatch.cli.options import Format
from tailwatch.cli.reading import (
    NO_READING,
    Amounts,
    HoldingsOption,
    Reading,
    holdings_with_flags,
    prices_and_holdings,
    read_files,
    with_reading_options,
)
from tailwatch.errors import InputError


@with_reading_options
def var(
    files: Annotated[
        list[str] | None, typer.Argument(metavar="FILE...", help="Price files, folders or globs.")
    ] = None,
    weights: Annotated[
        str | None, typer.Option(help="Weights, as A=0.6,B=0.4; negative is short. Default: equal.")
    ] = None,
    quantities: Annotated[str | None, typer.Option(help="Units held, as A=100,B=-50.")] = None,
    holdings: HoldingsOption = None,
    alias: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=OTHER", help="A name in the holdings, and its name in the prices."),
    ] = None,
    amounts: Amounts = None,
    reconcile: Annotated[
        bool, typer.Option(help="Stop if the holdings file's values contradict the prices.")
    ] = True,
    value: Annotated[float | None, typer.Option(help="The portfolio's value, for figures in money.")] = None,
    as_of: options.AsOf = None,
    horizons: Annotated[
        list[str] | None, typer.Option("--horizons", "--horizon", help="Trading days. Default: 1,10.")
    ] = None,
    confidence: Annotated[list[str] | None, typer.Option(help="Levels. Default: 0.95,0.975,0.99.")] = None,
    paths: Annotated[int | None, typer.Option(help="Simulated paths. Default: 100000.")] = None,
    seed: Annotated[int | None, typer.Option(help="The random seed. Default: 1.")] = None,
    window: Annotated[str | None, typer.Option(help="Returns to fit, or years as 3y. Default: 1000.")] = None,
    model: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="Any model setting, as copula=gaussian.")
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option("--config", "-c", metavar="FILE", help="A settings file, for curves and instruments."),
    ] = None,
    portfolio: Annotated[
        str | None, typer.Option(metavar="NAME", help="One of the settings' portfolios.")
    ] = None,
    offline: options.Offline = False,
    reading: Reading = NO_READING,
    style: options.OutputFormat = Format.TABLE,
) -> None:
    """Compute VaR and ES from files or settings; nothing is stored."""
    from tailwatch.cli.output import print_rows, show
    from tailwatch.day.ad_hoc import ad_hoc_settings
    from tailwatch.day.evaluation import diagnostics_of, evaluate_day
    from tailwatch.forecast.model_spec import model_specs
    from tailwatch.forecast.plan import Detail, plan_forecast
    from tailwatch.forecast.warmup import explaining_compilation
    from tailwatch.market.market import Market
    from tailwatch.monitoring.verdicts import PastDays
    from tailwatch.portfolio.portfolio import portfolios_of
    from tailwatch.report.briefing import briefing, verdict_lines

    if quantities == "equal":
        tell("Warning: --quantities equal is ignored. Write A=100,B=-50, or use --weights.")
        quantities = None
    if quantities and weights == "equal":
        tell("Warning: --weights equal is ignored, because --quantities is given.")
        weights = None
    held: dict[str, object] = {
        "weights": weights if weights == "equal" else options.parse_amounts(weights, "--weights"),
        "quantities": options.parse_amounts(quantities, "--quantities"),
        "value": value,
    }
    simulation = {
        "horizons": options.parse_numbers(horizons, "--horizons"),
        "confidence": options.parse_numbers(confidence, "--confidence"),
        "paths": paths,
        "seed": seed,
    }
    model_keys = {"window": window} | _assignments(model, "--model")
    if not (config or (files and not portfolio)):
        raise InputError("Give price files, or a settings file with -c FILE. --portfolio needs -c.")
    if holdings and files:
        data, held["holdings"] = prices_and_holdings(
            files, holdings, reading, amounts=amounts, reconcile=reconcile
        )
    else:
        data = read_files(files or [], reading)
        held["holdings"] = (
            holdings and holdings_with_flags(holdings, reading, amounts=amounts, reconcile=reconcile).source
        )
    aliases = _assignments(alias, "--alias")
    if config:
        from tailwatch.application import questions, verdicts
        from tailwatch.config.settings import load_settings
        from tailwatch.day.ad_hoc import override_settings, replaces_holdings

        settings = load_settings(config)
        market = Market.from_settings(questions.market_data(settings, as_of, offline).joined(data), settings)
        settings, name = override_settings(settings, market, portfolio, held, model_keys, simulation, aliases)
    else:
        market = Market(data)
        settings, name = ad_hoc_settings(market, held, model_keys, simulation, aliases), "main"
    (fund,) = (one for one in portfolios_of(settings, market, cached=False) if one.name == name)
    day = fund.day_for(as_of)
    # Holdings from the command line follow stored days only if --portfolio says whose they are.
    has_past = config and (portfolio or not replaces_holdings(held))
    past = verdicts.past_days(settings, fund, day) if has_past else PastDays()
    with explaining_compilation():
        plan = plan_forecast(fund, model_specs(settings)[0], day, Detail.FIGURES)
        result = evaluate_day(settings, fund, plan, past)
    if style == Format.TABLE:
        show(briefing([result], in_full=True))
    else:
        print_rows(result.risk, style)
        tell_some(verdict_lines(result), "see them all with --format table.")
    tell_diagnostics(diagnostics_of(settings, fund, result))


def _assignments(texts: list[str] | None, option: str) -> dict[str, str]:
    """Return texts of the form KEY=VALUE as a dict. A value may hold an equals sign, as in GOLD=GC=F."""
    for text in texts or ():
        if "=" not in text:
            raise typer.BadParameter(f"{text!r} has no value. Write {text}=VALUE.", param_hint=option)
    return dict(text.partition("=")[::2] for text in texts or ())
