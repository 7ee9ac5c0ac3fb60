-- Select the history of active risk under the column names of history.sql, so that one chart draws both.
SELECT
    as_of, portfolio, model, horizon_days, confidence, benchmark, settings_hash, active_var AS var, active_es AS es,
    CASE WHEN target_date <= $last_day THEN active_return END AS realized_return,
    coalesce(breach AND target_date <= $last_day, false) AS breach
FROM active_outcomes SEMI JOIN chosen USING (portfolio, model)
WHERE as_of <= $last_day
ORDER BY as_of
