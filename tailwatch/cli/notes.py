"""This module defines the command `notes`."""

from tailwatch.cli import options
from tailwatch.cli.options import DEFAULT_SETTINGS, Format


def notes(
    model: options.Model = None,
    as_of: options.AsOf = None,
    offline: options.Offline = False,
    config: options.Config = DEFAULT_SETTINGS,
    style: options.OutputFormat = Format.TABLE,
) -> None:
    """Risk of the structured notes in the settings, at maturity."""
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
