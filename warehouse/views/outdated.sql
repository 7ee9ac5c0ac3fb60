SELECT as_of, portfolio, model
FROM main.risk_factors AS held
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
