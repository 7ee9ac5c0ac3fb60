SELECT
    as_of, portfolio, model, horizon_days, confidence, r.var, r.es, r.var_se,
    r.undiversified_var, r.volatility, r.var_recalibrated, r.settings_hash,
    o.target_date, o.realized_return, coalesce(o.breach, false) AS breach,
    coalesce(o.provisional, false) AS provisional
FROM (FROM risk WHERE asset IS NULL) AS r
LEFT JOIN (FROM outcomes WHERE asset IS NULL AND target_date <= $last_day) AS o
    USING (as_of, portfolio, model, horizon_days, confidence)
SEMI JOIN chosen USING (portfolio, model)
WHERE as_of <= $last_day
ORDER BY as_of
