"""Finds where a record goes on under a new default method, or under a new revision of the method."""

from tailwatch.analysis.track_record import MethodChange
from tailwatch.warehouse.snapshot import Snapshot

_CHANGES = """
    WITH made AS (SELECT * REPLACE (coalesce(revision, 1) AS revision) FROM forecasts),
    former AS (
        SELECT portfolio, model, settings_hash, method, revision,
            max(as_of) AS last_former, count(*) AS n_former
        FROM made GROUP BY ALL
    )
    SELECT portfolio, model, former.settings_hash AS former_hash, later.settings_hash AS later_hash,
        former.method AS former_method, later.method AS later_method, n_former,
        coalesce(min(as_of) FILTER (as_of > last_former), min(as_of)) AS since,
        former.revision AS former_revision
    FROM former JOIN made AS later USING (portfolio, model)
    WHERE later.continues = former.settings_hash
        OR (later.settings_hash = former.settings_hash AND later.revision > former.revision)
    GROUP BY ALL ORDER BY portfolio, model, since
"""


def method_changes(snapshot: Snapshot) -> list[MethodChange]:
    return [MethodChange(**row) for row in snapshot.records(_CHANGES)]
