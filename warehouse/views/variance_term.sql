SELECT *, sum(variance) OVER (PARTITION BY as_of, model, asset, converted_to ORDER BY day) AS cumulative_variance
FROM (
    SELECT
        as_of, model, asset, converted_to,
        unnest(range(1, len(variances_ahead) + 1)) AS day,
        unnest(variances_ahead)::DOUBLE AS variance
    FROM latest.fit_details
    SEMI JOIN main.risk_factors USING (as_of, model, asset, fit_id)
)
