"""Refuses a selection that names something not stored, so that a typing error cannot pass as a result."""

from collections.abc import Iterable

from tailwatch.analysis.track_record import Selection
from tailwatch.config.validation import suggestion
from tailwatch.errors import InputError
from tailwatch.market.calendars import check_period
from tailwatch.warehouse.records.track_records import stored_series
from tailwatch.warehouse.snapshot import Snapshot

BACKFILL = "`tailwatch backfill --from DATE --to DATE`"

_SPAN = """
    SELECT min(as_of)::VARCHAR, max(as_of)::VARCHAR FROM forecasts SEMI JOIN chosen USING (portfolio, model)
"""
_ASSETS = """
    SELECT DISTINCT asset FROM positions SEMI JOIN chosen USING (portfolio, model)
    WHERE as_of BETWEEN $start AND $end
"""


def check_selection(snapshot: Snapshot, selection: Selection) -> None:
    check_period(selection.start, selection.end)
    stored = stored_series(snapshot, Selection())
    if stored.empty:
        raise InputError(f"No forecast is stored yet. Make some with {BACKFILL}.")
    for column, wanted in (("portfolio", selection.portfolios), ("model", selection.models)):
        _check_names(column, wanted, stored[column])
        stored = stored[stored[column].isin(wanted)] if wanted else stored
    _check_numbers("horizon", selection.horizons, stored["horizon_days"])
    _check_numbers("confidence", selection.confidence, stored["confidence"])
    snapshot.register("chosen", stored)
    if stored_series(snapshot, selection).empty:
        first, last = snapshot.sql(_SPAN).iloc[0]
        raise InputError(
            f"No stored forecast fits all these options. The forecasts run from {first} to {last}.\n"
            f"Widen the choice, or add days with {BACKFILL}."
        )
    if selection.assets:
        _check_names("asset", selection.assets, snapshot.sql(_ASSETS, selection.period)["asset"])


def _check_names(kind: str, wanted: Iterable[str], stored: Iterable[str]) -> None:
    known = set(stored)
    for name in wanted:
        if name not in known:
            raise InputError(
                f"No forecast is stored for the {kind} {name}. {suggestion(name, known)}\n"
                f"If it is new in the settings, run {BACKFILL} first."
            )


def _check_numbers(kind: str, wanted: Iterable[float], stored: Iterable[float]) -> None:
    known = sorted(set(stored))
    for number in wanted:
        if not any(abs(number - other) <= 1e-9 for other in known):
            raise InputError(
                f"No forecast is stored for the {kind} {number:g}. Stored: {', '.join(map(str, known))}.\n"
                f"For another, add it under [simulation] and run {BACKFILL}."
            )
