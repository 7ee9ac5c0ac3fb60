SELECT portfolio, model, horizon_days, confidence FROM latest.risk
WHERE asset IS NULL AND as_of <= $last_day
QUALIFY as_of = max(as_of) OVER (PARTITION BY portfolio, model)
