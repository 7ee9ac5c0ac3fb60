SELECT portfolio, model, asset, p.weight, p.price_date, m.* EXCLUDE (as_of, model, asset, fit_id)
FROM chosen
JOIN positions AS p USING (as_of, portfolio, model)
LEFT JOIN latest.marginals AS m USING (as_of, model, asset, fit_id)
ORDER BY asset
