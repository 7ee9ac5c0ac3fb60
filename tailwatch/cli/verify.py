"""This module defines the command `verify`."""

from datetime import date
from typing import Annotated

import typer

from tailwatch.cli import options
from tailwatch.cli.messages import tell
from tailwatch.cli.options import DEFAULT_SETTINGS
from tailwatch.errors import WarehouseError
from tailwatch.wording import counted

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
