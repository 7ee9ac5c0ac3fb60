SELECT
    as_of, portfolio, model, horizon_days, confidence, r.benchmark, r.active_var, r.active_es, r.tracking_error,
    o.target_date, o.benchmark_return, o.active_return, o.pit,
    -o.active_return > r.active_var AS breach,
    f.settings_hash, r.run_id
FROM main.active_risk AS r
JOIN latest.forecasts AS f USING (as_of, portfolio, model)
LEFT JOIN (
    FROM latest.active_realized
    SEMI JOIN latest.active_distributions USING (as_of, portfolio, model, horizon_days, digest)
    SEMI JOIN (FROM latest.realized WHERE asset IS NULL) USING (as_of, portfolio, model, horizon_days, target_date)
) AS o USING (as_of, portfolio, model, horizon_days)
