WITH unlabelled_gross AS (
    -- The first release stored no base. Where the net value was zero or less, it divided by the gross value.
    SELECT as_of, portfolio, model, true AS is_gross
    FROM latest.positions
    SEMI JOIN (FROM main.forecasts WHERE base IS NULL AND value IS NOT NULL) USING (as_of, portfolio, model)
    GROUP BY ALL
    HAVING sum(weight) <= 1e-9 AND abs(sum(abs(weight)) - 1) < 1e-9
)
SELECT
    as_of, portfolio, model, value, base,
    lag(value) OVER earlier AS previous_value,
    lag(base) OVER earlier AS previous_base,
    last_value(CASE WHEN base = 'net' OR (base IS NULL AND is_gross IS NULL) THEN value END IGNORE NULLS)
        OVER earlier AS last_net_value
FROM main.forecasts LEFT JOIN unlabelled_gross USING (as_of, portfolio, model)
WINDOW earlier AS (PARTITION BY portfolio, model ORDER BY as_of)
