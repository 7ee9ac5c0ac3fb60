"""`notes`."""

from datetime import date
from typing import TYPE_CHECKING

from tailwatch.cli import options
from tailwatch.cli.options import DEFAULT_SETTINGS, Format

if TYPE_CHECKING:
    import pandas as pd

_DRIFTS = {"model": "at their fitted mean", "sample": "at the window's mean", "zero": "at a mean of zero"}


def notes(
    model: options.Model = None,
    as_of: options.AsOf = None,
    offline: options.Offline = False,
    config: options.Config = DEFAULT_SETTINGS,
    style: options.OutputFormat = Format.TABLE,
) -> None:
    """Risk of the structured notes in the settings, at maturity."""
    from tailwatch.cli.flow_runs import flow_session
    from tailwatch.cli.output import print_rows

    with flow_session(config) as settings:
        from tailwatch.flows.structured_notes import notes as notes_flow

        rows = notes_flow(str(config.resolve()), model, as_of, offline).note_risk
    if style == Format.TABLE:
        _print_notes(rows, rows["as_of"].iloc[0], settings.models[rows["model"].iloc[0]].drift)
    else:
        print_rows(rows, style)


def _print_notes(rows: "pd.DataFrame", as_of: date, drift: str) -> None:
    from tailwatch.cli.output import level, percent, print_heading, print_table

    confidence = rows["confidence"].max()
    rows = rows[rows["confidence"] == confidence].fillna({"note": "All as a book", "barrier_hit": False})
    print_heading(f"Structured notes, model {rows['model'].iloc[0]}, as of {as_of}")
    print()
    header = ["Note", "Maturity", "Expected", f"VaR {level(confidence)}", "ES", "Loss", "Floor only"]
    table = [
        [
            row.note,
            str(row.maturity),
            *map(percent, (row.expected_return, row.var, row.es)),
            *(f"{chance:.1%}" for chance in (row.chance_of_loss, row.chance_of_floor)),
        ]
        for row in rows.itertuples()
    ]
    print_table(header, table, 2)
    print()
    if len(hit := rows["note"][rows["barrier_hit"]]):
        print_heading(f"The barrier has already been touched for {', '.join(hit)}.")
    print_heading(
        "This is the risk of the payoff at maturity, without issuer default; it is not the risk of selling "
        "earlier. Returns are on the notional over the whole term, coupon included. "
        f"A negative VaR is a gain. The last two columns are chances. Log returns drift {_DRIFTS[drift]}."
    )
