SELECT
    r.* EXCLUDE (run_id, commit_id),
    r.var * c.factor AS var_recalibrated,
    r.es * c.factor AS es_recalibrated,
    f.settings_hash,
    r.run_id
FROM history.risk AS r
JOIN latest.forecasts AS f USING (as_of, portfolio, model, commit_id)
LEFT JOIN latest.recalibrations AS c
    ON c.as_of = r.as_of AND c.portfolio = r.portfolio AND c.model = r.model
    AND c.asset IS NOT DISTINCT FROM r.asset
    AND c.horizon_days = r.horizon_days AND c.confidence = r.confidence
    AND c.fingerprint = f.fingerprint
