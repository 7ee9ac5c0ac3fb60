-- A limit whose model made no forecast on a day has the fingerprint 'none'.
SELECT $columns
FROM latest.$name AS judged
LEFT JOIN (SELECT as_of, portfolio, model, fingerprint FROM latest.forecasts) AS made
    USING (as_of, portfolio, model)
WHERE judged.fingerprint = coalesce(made.fingerprint, 'none')
