-- A score is hidden once a later commit stores a forecast, outcome or recalibration that it would cover.
SELECT $columns
FROM (SELECT *, [$scope] AS scope FROM latest.$name) AS scored
ANTI JOIN (
    SELECT [$scope] AS scope, commit_id, min(as_of) AS first_day, max(as_of) AS last_day
    FROM (
        SELECT portfolio, model, commit_id, as_of FROM history.forecasts
        -- The same forecast, stored again in more detail, changes nothing.
        QUALIFY fingerprint IS DISTINCT FROM
            lag(fingerprint) OVER (PARTITION BY as_of, portfolio, model ORDER BY commit_id)
        UNION ALL SELECT portfolio, model, commit_id, as_of FROM history.realized
        UNION ALL SELECT portfolio, model, commit_id, as_of FROM history.$derived
    )
    GROUP BY $scope, commit_id
) AS changed
    ON changed.scope = scored.scope
    AND changed.commit_id > scored.scored_commit_id
    AND changed.last_day >= coalesce(scored.from_date, DATE '0001-01-01')
    AND changed.first_day <= coalesce(scored.to_date, DATE '9999-12-31')
