SELECT as_of, portfolio, model
FROM (
    SELECT as_of, portfolio, model, asset, first_date, commit_id FROM main.risk_factors
    UNION ALL
    -- A benchmark's windows are not stored, but are as long as the portfolio's. Either may be stored again
    -- without the other, so the later commit counts.
    SELECT as_of, portfolio, model, other.asset, own.first_date, greatest(other.commit_id, own.commit_id)
    FROM latest.benchmark_positions AS other
    JOIN (
        SELECT as_of, portfolio, model, min(first_date) AS first_date, max(commit_id) AS commit_id
        FROM main.risk_factors GROUP BY ALL
    ) AS own USING (as_of, portfolio, model)
) AS held
SEMI JOIN history.revisions AS revised
    ON revised.asset = held.asset AND revised.commit_id > held.commit_id
    AND revised.first_date <= held.as_of AND revised.last_date > held.first_date
UNION
SELECT as_of, portfolio, model
FROM (FROM main.risk_factors WHERE price_date < as_of) AS held
SEMI JOIN (FROM history.observations WHERE kind = 'return') AS arrived
    ON arrived.name = held.asset AND arrived.date = held.as_of AND arrived.commit_id > held.commit_id
UNION
SELECT as_of, portfolio, model
FROM latest.restated AS marked JOIN latest.forecasts AS made USING (as_of, portfolio, model)
WHERE marked.commit_id >= made.commit_id AND made.fingerprint != ''
