-- Releases before 0.2 stored no diagnostics, so those of their days are read from the findings and notes.
WITH older AS (FROM main.forecasts WHERE revision IS NULL),
subjects AS (
    SELECT as_of, portfolio, model, asset, min(since) AS since, max(share) AS share
    FROM (
        SELECT as_of, portfolio, model, asset, abs(weight) AS share,
            CASE WHEN terms IS NULL THEN first_date ELSE as_of END AS since
        FROM latest.positions
        UNION ALL BY NAME
        -- A finding names a currency by its code, and a curve with or without the tenor.
        SELECT as_of, portfolio, model, unnest([asset, regexp_replace(asset, '^fx:|:[^:]*$', '')]) AS asset,
            first_date AS since
        FROM latest.factor_windows
        UNION ALL BY NAME
        SELECT as_of, portfolio, model, currency AS asset, first_date AS since
        FROM latest.exchange_rates JOIN latest.positions USING (as_of, portfolio, model)
        UNION ALL BY NAME
        -- An expired instrument has no position to show who held it, so its finding goes to every portfolio.
        SELECT as_of, portfolio, model, asset, as_of AS since FROM older, main.findings WHERE kind = 'expired'
    )
    -- A later run of such a day stores the diagnostics of its inputs, the findings among them.
    SEMI JOIN (FROM older ANTI JOIN latest.diagnostics USING (as_of, portfolio, model, fingerprint))
        USING (as_of, portfolio, model)
    GROUP BY ALL
)
SELECT as_of, portfolio, model, code, severity, subject, share, message, remedy, first_date, last_date, run_id
FROM (
    FROM latest.diagnostics
    SEMI JOIN (
        SELECT as_of, portfolio, model, fingerprint FROM main.forecasts
        UNION ALL SELECT as_of, portfolio, model, 'failed' FROM main.failures
    ) USING (as_of, portfolio, model, fingerprint)
    WHERE code IS NOT NULL
    UNION ALL BY NAME
    SELECT
        as_of, portfolio, model, kind AS code,
        CASE action WHEN 'accepted' THEN 'note' ELSE 'warning' END AS severity,
        asset AS subject, share, message, remedy, date AS first_date, least(last_date, as_of) AS last_date, run_id
    FROM subjects JOIN main.findings USING (asset)
    WHERE date <= as_of AND last_date >= since
    UNION ALL BY NAME
    SELECT as_of, portfolio, model, 'note' AS code, 'note' AS severity,
        unnest(string_split(notes, chr(10))) AS message, run_id
    FROM older
    UNION ALL BY NAME
    SELECT DISTINCT as_of, portfolio, model, 'note' AS code, 'note' AS severity,
        unnest(string_split(notes, chr(10))) AS message, run_id
    FROM latest.active_risk SEMI JOIN older USING (as_of, portfolio, model)
    UNION ALL BY NAME
    SELECT as_of, portfolio, model, 'model_check' AS code, 'warning' AS severity, message, run_id
    FROM latest.model_checks SEMI JOIN older USING (as_of, portfolio, model)
    WHERE message IS NOT NULL
    UNION ALL BY NAME
    SELECT as_of, portfolio, model, 'fit_fallback' AS code, 'warning' AS severity, asset AS subject,
        concat(status, '. ', note) AS message, run_id
    FROM (FROM main.risk_factors SEMI JOIN older USING (as_of, portfolio, model))
    JOIN (FROM latest.marginals WHERE status != 'ok') USING (as_of, model, asset, fit_id)
)
