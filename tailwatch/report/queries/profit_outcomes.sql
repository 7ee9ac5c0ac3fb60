SELECT as_of, portfolio, model, horizon_days, confidence, var, breach, realized_return, actual_return, value, currency
FROM outcomes JOIN forecasts USING (as_of, portfolio, model) SEMI JOIN (SELECT portfolio, model FROM chosen) USING (portfolio, model)
WHERE asset IS NULL AND horizon_days = 1 AND breach IS NOT NULL AND target_date <= $last_day
QUALIFY as_of = max(as_of) OVER (PARTITION BY portfolio, model)
