-- Select each risk factor's fit. The sign of `gain_from_a_rise` is that of its net sensitivity, or else of its weight.
SELECT
    portfolio, model, asset, f.price_date, coalesce(s.gain, p.weight) AS gain_from_a_rise,
    m.* EXCLUDE (as_of, model, asset, fit_id)
FROM chosen
JOIN risk_factors AS f USING (as_of, portfolio, model)
LEFT JOIN latest.marginals AS m USING (as_of, model, asset, fit_id)
LEFT JOIN (SELECT as_of, portfolio, model, asset, weight FROM positions) AS p USING (as_of, portfolio, model, asset)
LEFT JOIN (
    SELECT as_of, portfolio, model, risk_factor AS asset,
        sum(CASE WHEN measure IN ('dv01', 'cs01') THEN -amount ELSE amount END) AS gain
    FROM chosen JOIN sensitivities USING (as_of, portfolio, model)
    WHERE measure != 'gamma' GROUP BY ALL
) AS s USING (as_of, portfolio, model, asset)
ORDER BY asset
