-- The last day for which every asset held has a stored price.
SELECT portfolio, model, min(last_date) AS last_date
FROM chosen
JOIN risk_factors USING (as_of, portfolio, model)
JOIN (SELECT asset, max(date) AS last_date FROM prices WHERE date <= $last_day GROUP BY asset) USING (asset)
GROUP BY ALL
