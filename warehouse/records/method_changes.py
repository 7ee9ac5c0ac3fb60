"""Where a record goes on under a new default method."""

from tailwatch.analysis.track_record import MethodChange
from tailwatch.warehouse.snapshot import Snapshot

_CHANGES = """
    SELECT portfolio, model, former.settings_hash AS former_hash, later.settings_hash AS later_hash,
        former.method AS former_method, later.method AS later_method, n_former,
        coalesce(min(as_of) FILTER (as_of > last_former), min(as_of)) AS since
    FROM (
        SELECT portfolio, model, settings_hash, method, max(as_of) AS last_former, count(*) AS n_former
        FROM forecasts GROUP BY ALL
    ) AS former
    JOIN forecasts AS later USING (portfolio, model)
    WHERE later.continues = former.settings_hash
    GROUP BY ALL ORDER BY ALL
"""


def method_changes(snapshot: Snapshot) -> list[MethodChange]:
    return [MethodChange(**row) for row in snapshot.arrow(_CHANGES).to_pylist()]
