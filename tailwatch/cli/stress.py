"""This module defines the commands under `stress`, and the command `notes` for structured notes."""

from collections.abc import Sequence
from datetime import date
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, cast

import typer

from tailwatch.cli import options
from tailwatch.cli.messages import tell
from tailwatch.cli.options import DEFAULT_SETTINGS, Format

if TYPE_CHECKING:
    import pandas as pd

    from tailwatch.analysis.reverse_stress import Frequency
    from tailwatch.forecast.results import Rows
    from tailwatch.risk.stress.response import ResponseShape

app = typer.Typer(help="Run reverse and forward stress tests.", no_args_is_help=True, rich_markup_mode=None)

Period = StrEnum("Period", ["daily", "weekly", "monthly"])
Response = StrEnum("Response", ["loess", "linear"])


@app.command()
def reverse(
    factor: Annotated[str, typer.Option(metavar="NAME", help="The series to move; it need not be held.")],
    asset: Annotated[
        str | None, typer.Option(metavar="NAME", help="Test one asset instead of a portfolio.")
    ] = None,
    portfolio: options.Portfolio = None,
    frequency: Annotated[Period, typer.Option(help="The period that a move spans.")] = Period.weekly,
    first: Annotated[
        date | None, options.date_option("--from", "The sample's start; by default five years back.")
    ] = None,
    as_of: options.AsOf = None,
    confidence: Annotated[float, typer.Option(help="The level of the VaR to be exceeded.")] = 0.95,
    loss: Annotated[
        float | None, typer.Option(help="A loss to exceed instead of the VaR: 0.05, or an amount of money.")
    ] = None,
    probabilities: Annotated[
        list[str] | None, typer.Option(help="Chances of a breach; by default seven, 0.05 to 0.95.")
    ] = None,
    response: Annotated[Response, typer.Option(help="The curve of returns on the factor.")] = Response.loess,
    noise: Annotated[str, typer.Option(help="The noise: fitted, none, or DF,SCALE of a t.")] = "fitted",
    steps: Annotated[int, typer.Option(min=1, help="Steps of the Robbins-Monro search.")] = 5000,
    offline: options.Offline = False,
    config: options.Config = DEFAULT_SETTINGS,
    style: options.OutputFormat = Format.TABLE,
) -> None:
    """Find the market move that would break a VaR."""
    from tailwatch.cli.flow_runs import flow_session

    chances = options.parse_numbers(probabilities, "--probabilities")
    with flow_session(config):
        from tailwatch.flows import stress

        studies = stress.reverse(
            str(config.resolve()),
            factor,
            asset,
            portfolio,
            cast("Frequency", frequency.value),
            first,
            as_of,
            confidence,
            loss,
            chances,
            cast("ResponseShape", response.value),
            noise,
            steps,
            offline,
        )
    _show_studies(studies, "reverse_stress", "reverse_stress_fits", style)


@app.command()
def shock(
    moves: Annotated[
        list[str],
        typer.Argument(
            metavar="NAME=MOVE...",
            help="The moves, such as SP500=-7%, fx:USD=-10%, curve:USD=+100bp, curve:USD:10Y=+25bp, "
            "twist:USD=+50bp, spread:IG=x2, vol:SP500=+50% or vol:SP500=+10pt.",
        ),
    ],
    hold: Annotated[bool, typer.Option("--hold", help="Move only what is named; hold the rest.")] = False,
    portfolio: options.Portfolio = None,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="The model; by default all that have a copula.")
    ] = None,
    as_of: options.AsOf = None,
    offline: options.Offline = False,
    config: options.Config = DEFAULT_SETTINGS,
    style: options.OutputFormat = Format.TABLE,
) -> None:
    """Show the loss if prices, currencies, curves, spreads or volatilities move."""
    from tailwatch.cli.flow_runs import flow_session
    from tailwatch.config.scenarios import parse_moves

    pairs = options.parse_pairs(",".join(moves).split(","), "NAME=MOVE", "NAME=MOVE. Write SP500=-7%")
    given = dict[str, float | str](pairs)
    parse_moves(given)  # before the wait for a server
    with flow_session(config):
        from tailwatch.flows import stress

        studies = stress.shock(str(config.resolve()), given, portfolio, model, as_of, offline, hold)
    _show_studies(studies, "stress_shocks", "stress_shock_assets", style)


@app.command()
def scenario(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME...]", help="The scenarios; by default those the settings choose, or else all."
        ),
    ] = None,
    only_list: Annotated[bool, typer.Option("--list", help="List the scenarios, and run none.")] = False,
    portfolio: options.Portfolio = None,
    as_of: options.AsOf = None,
    offline: options.Offline = False,
    config: options.Config = DEFAULT_SETTINGS,
    style: options.OutputFormat = Format.TABLE,
) -> None:
    """Apply named past and hypothetical scenarios."""
    import pandas as pd

    from tailwatch.cli.flow_runs import flow_session
    from tailwatch.cli.output import print_rows, show
    from tailwatch.config.scenarios import library
    from tailwatch.config.settings import load_settings
    from tailwatch.report.elements import Line

    if only_list:
        has_settings = config != DEFAULT_SETTINGS or config.exists()
        known = load_settings(config).known_scenarios if has_settings else library()
        if style == Format.TABLE:
            show(Line(f"{name}: {one}") for name, one in known.items())
        else:
            listed = [(name, one.kind, str(one)) for name, one in known.items()]
            print_rows(pd.DataFrame(listed, columns=["scenario", "kind", "description"]), style)
        return
    with flow_session(config):
        from tailwatch.flows import stress

        results = stress.scenario(str(config.resolve()), names, portfolio, as_of, offline)
    from tailwatch.report.sections.scenarios import study

    all_rows = pd.concat([result.stress_scenarios for result in results], ignore_index=True)
    if style != Format.TABLE:
        print_rows(all_rows, style)
        return
    for number, (_, rows) in enumerate(all_rows.groupby("portfolio", sort=False)):
        print(end="\n" if number else "")
        show(study(rows, results[rows.index[0]].stress_scenario_assets))
        _tell_scenario_notes(rows)


@app.command()
def replay(
    first: Annotated[date, options.date_option("--from", "The close from which the period starts.")],
    last: Annotated[date, options.date_option("--to", "The close at which it ends.")],
    portfolio: options.Portfolio = None,
    as_of: options.AsOf = None,
    offline: options.Offline = False,
    config: options.Config = DEFAULT_SETTINGS,
    style: options.OutputFormat = Format.TABLE,
) -> None:
    """Apply a past period to today's positions."""
    from tailwatch.cli.flow_runs import flow_session

    with flow_session(config):
        from tailwatch.flows import stress

        studies = stress.replay(str(config.resolve()), first, last, portfolio, as_of, offline)
    _show_studies(studies, "stress_replays", "stress_replay_assets", style)


def _tell_scenario_notes(rows: "pd.DataFrame") -> None:
    """Print each note in rows of `stress_scenarios` once, with the names of the scenarios that it concerns.

    If there are several rows, only the first note of each is printed.
    """
    import pandas as pd

    scenarios_by_note: dict[tuple[str, str], list[str]] = {}
    for row in rows.dropna(subset="notes").itertuples():
        lead = "No result for" if pd.isna(row.total_return) else "Note on"
        for note in row.notes.splitlines()[: None if len(rows) == 1 else 1]:
            scenarios_by_note.setdefault((lead, note), []).append(row.scenario)
    for (lead, note), names in scenarios_by_note.items():
        tell(f"{lead} {', '.join(names)}: {note}")


def _show_studies(studies: Sequence["Rows"], table: str, details: str, style: Format) -> None:
    """Print each study's notes and its table named `table`. For people, the table `details` is added."""
    import pandas as pd

    from tailwatch.cli.output import print_rows, show
    from tailwatch.report.sections import scenarios
    from tailwatch.report.sections.studies import reverse_test

    layout = reverse_test if table == "reverse_stress" else scenarios.study
    for number, study in enumerate(studies):
        print(end="\n" if number and style == Format.TABLE else "")
        _, first_table = next(study.tables())
        for note in (first_table.iloc[0].get("notes") or "").splitlines():
            tell(f"Note: {note}")
        if style == Format.TABLE:
            show(layout(getattr(study, table), getattr(study, details)))
    if style != Format.TABLE:
        print_rows(pd.concat([getattr(study, table) for study in studies]), style)


def notes(
    model: options.Model = None,
    as_of: options.AsOf = None,
    offline: options.Offline = False,
    config: options.Config = DEFAULT_SETTINGS,
    style: options.OutputFormat = Format.TABLE,
) -> None:
    """Show the risk at maturity of the settings' structured notes."""
    from tailwatch.cli.flow_runs import flow_session
    from tailwatch.cli.output import print_rows, show

    with flow_session(config) as settings:
        from tailwatch.flows.structured_notes import notes as notes_flow
        from tailwatch.report.sections.studies import structured_notes

        rows = notes_flow(str(config.resolve()), model, as_of, offline).note_risk
    if style == Format.TABLE:
        show([structured_notes(rows, settings.models[rows["model"].iloc[0]].drift)])
    else:
        print_rows(rows, style)
