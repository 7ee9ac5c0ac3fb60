-- A finding is hidden once its series is revised (for a curve, any tenor), or its instrument has new terms.
SELECT found.* EXCLUDE (commit_id)
FROM latest.findings AS found
ANTI JOIN (
    SELECT unnest([name, CASE WHEN kind IN ('curve', 'vol') THEN regexp_replace(name, ':[^:]*$', '') END]) AS name, since
    FROM (
        SELECT kind, name, min(commit_id) AS since
        FROM history.series
        WHERE kind != 'factor' AND version > 1
        GROUP BY kind, name, unit, version
    )
) AS revision
    ON revision.name = found.asset AND revision.since > found.commit_id
ANTI JOIN (
    SELECT asset, as_of, min(commit_id) AS since
    FROM history.positions
    WHERE terms IS NOT NULL
    GROUP BY asset, as_of, terms
) AS corrected
    ON corrected.asset = found.asset AND corrected.as_of = found.last_date AND corrected.since > found.commit_id
    AND found.kind IN ('terms', 'expired', 'implied', 'fixed_volatility')
