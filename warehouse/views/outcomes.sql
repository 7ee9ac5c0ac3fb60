SELECT
    r.as_of, r.portfolio, r.model, r.asset, r.horizon_days, r.confidence,
    o.target_date, r.var, r.es, o.realized_return,
    -o.realized_return > r.var AS breach,
    o.pit, r.volatility, r.var_recalibrated, r.es_recalibrated, r.settings_hash, r.run_id,
    CASE WHEN o.realized_return IS NOT NULL THEN coalesce(o.source, 'market') END AS source,
    CASE WHEN o.target_date IS NOT NULL THEN coalesce(o.provisional, false) END AS provisional,
    CASE WHEN r.asset IS NULL THEN a.actual_return END AS actual_return
FROM main.risk AS r
LEFT JOIN (
    FROM latest.realized SEMI JOIN latest.forecasts USING (as_of, portfolio, model, fingerprint)
) AS o
    ON o.as_of = r.as_of AND o.portfolio = r.portfolio AND o.model = r.model
    AND o.asset IS NOT DISTINCT FROM r.asset AND o.horizon_days = r.horizon_days
LEFT JOIN latest.actual_returns AS a
    ON a.as_of = r.as_of AND a.portfolio = r.portfolio AND a.model = r.model
    AND a.horizon_days = r.horizon_days AND a.target_date = o.target_date
