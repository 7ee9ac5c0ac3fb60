SELECT
    portfolio, model, horizon_days, confidence, asset, c.weight, c.component_var, c.component_es,
    abs(c.weight) * r.var AS var_alone, p.quantity, p.amount
FROM chosen
JOIN contributions AS c USING (as_of, portfolio, model)
JOIN latest.risk AS r USING (as_of, portfolio, model, asset, horizon_days, confidence)
JOIN positions AS p USING (as_of, portfolio, model, asset)
ORDER BY abs(c.component_var) DESC, asset
