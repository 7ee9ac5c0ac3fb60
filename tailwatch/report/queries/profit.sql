-- Select the causes of each portfolio's latest known day, and of each day on which a one-day VaR was breached.
WITH known AS (
    FROM outcomes SEMI JOIN chosen USING (portfolio, model)
    WHERE asset IS NULL AND horizon_days = 1 AND breach IS NOT NULL AND target_date <= $last_day
    QUALIFY breach OR as_of = max(as_of) OVER (PARTITION BY portfolio)
)
FROM pnl_explain SEMI JOIN known USING (as_of, portfolio) ORDER BY ALL
