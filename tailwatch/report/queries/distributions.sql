SELECT portfolio, model, horizon_days, quantiles
FROM chosen JOIN latest.distributions USING (as_of, portfolio, model)
WHERE asset IS NULL
