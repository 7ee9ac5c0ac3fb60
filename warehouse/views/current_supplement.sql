SELECT $columns
FROM history.$name
SEMI JOIN (FROM latest.supplements SEMI JOIN latest.forecasts USING (as_of, portfolio, model, fingerprint))
    USING (as_of, portfolio, model, commit_id)
