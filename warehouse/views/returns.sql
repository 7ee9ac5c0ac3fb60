SELECT date, name AS asset, nullif(unit, '') AS converted_to, value AS log_return, run_id
FROM history.observations
SEMI JOIN latest.series USING (kind, name, unit, version)
WHERE kind = 'return'
