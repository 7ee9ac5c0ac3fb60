-- A future's stored weight is its notional. Here a weight is market value, wherever there is money to tell it by.
SELECT
    portfolio, model, horizon_days, confidence, asset, c.component_var, c.component_es, p.quantity,
    coalesce(p.amount / f.value, c.weight) AS weight, coalesce(p.exposure / f.value, c.weight) AS exposure,
    abs(c.weight) * r.var AS var_alone, coalesce(regexp_extract(p.terms, '"type": ?"(\w+)"', 1), 'spot') AS type
FROM chosen
JOIN contributions AS c USING (as_of, portfolio, model)
JOIN latest.forecasts AS f USING (as_of, portfolio, model)
JOIN latest.risk AS r USING (as_of, portfolio, model, asset, horizon_days, confidence)
JOIN positions AS p USING (as_of, portfolio, model, asset)
ORDER BY abs(c.component_var) DESC, asset
