SELECT date, name AS asset, nullif(unit, '') AS converted_to, value AS log_return, run_id
FROM history.observations
-- The filter on kind is on both sides, because DuckDB 1.1.0 drops a filter on a column that it joins by.
SEMI JOIN (FROM latest.series WHERE kind = 'return') USING (kind, name, unit, version)
WHERE kind = 'return'
