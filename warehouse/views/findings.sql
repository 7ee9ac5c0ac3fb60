SELECT found.* EXCLUDE (commit_id)
FROM latest.findings AS found
ANTI JOIN (
    SELECT name, min(commit_id) AS since
    FROM history.series
    WHERE kind != 'factor' AND version > 1
    GROUP BY kind, name, unit, version
) AS revision
    ON revision.name = found.asset AND revision.since > found.commit_id
