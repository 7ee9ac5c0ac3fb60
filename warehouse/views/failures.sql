SELECT failed.* EXCLUDE (commit_id)
FROM latest.failures AS failed
ANTI JOIN (
    SELECT as_of, portfolio, model, commit_id FROM latest.forecasts
    UNION ALL SELECT as_of, portfolio, model, commit_id FROM latest.cleared_failures
) AS made
    ON made.as_of = failed.as_of AND made.portfolio = failed.portfolio AND made.model = failed.model
    AND made.commit_id >= failed.commit_id
