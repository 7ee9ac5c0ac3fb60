-- Select the last day for which every modelled price, rate, spread and volatility has a stored value.
SELECT portfolio, model, min(last_date) AS last_date
FROM chosen
JOIN risk_factors USING (as_of, portfolio, model)
JOIN (
    SELECT name AS asset, max(date) AS last_date
    FROM history.observations SEMI JOIN latest.series USING (kind, name, unit, version)
    WHERE kind IN ('price', 'curve', 'spread', 'vol') AND date <= $last_day
    GROUP BY name
) USING (asset)
GROUP BY ALL
