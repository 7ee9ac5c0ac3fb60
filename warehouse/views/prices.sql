SELECT o.date, o.name AS asset, o.value AS price, s.source, o.run_id
FROM history.observations AS o
JOIN latest.series AS s USING (kind, name, unit, version)
WHERE o.kind = 'price' AND o.repeat = 0
