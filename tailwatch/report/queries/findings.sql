-- Findings on what is held, and on exchange rates where the portfolio has a currency.
WITH used AS (
    SELECT portfolio, model, as_of, asset, m.first_date
    FROM chosen
    JOIN risk_factors USING (as_of, portfolio, model)
    LEFT JOIN latest.marginals AS m USING (as_of, model, asset, fit_id)
    UNION ALL
    SELECT portfolio, model, as_of, s.name, NULL
    FROM chosen JOIN forecasts AS f USING (as_of, portfolio, model), latest.series AS s
    WHERE s.kind = 'rate' AND f.currency IS NOT NULL
)
SELECT DISTINCT portfolio, model, u.first_date AS window_start, f.* EXCLUDE (run_id)
FROM used AS u JOIN findings AS f USING (asset)
WHERE f.date <= $last_day
ORDER BY f.last_date DESC, asset, kind
