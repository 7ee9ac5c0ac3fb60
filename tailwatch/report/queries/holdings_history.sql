SELECT c.as_of, portfolio, model, horizon_days, confidence, asset, c.component_var
FROM contributions AS c SEMI JOIN (FROM largest WHERE followed) USING (portfolio, model, asset)
