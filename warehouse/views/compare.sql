CREATE MACRO compare(before_date, after_date) AS TABLE
WITH days AS (
    -- A day with no forecast, such as a Sunday, stands for the last one in the week up to it.
    SELECT side, portfolio, model, max(as_of) AS as_of
    FROM (VALUES ('before', before_date::DATE), ('after', after_date::DATE)) AS asked(side, day)
    JOIN main.forecasts ON as_of BETWEEN day - 7 AND day
    GROUP BY ALL
),
figures AS (
    SELECT
        side, as_of, portfolio, model, asset, horizon_days, confidence,
        unnest(['var', 'es', 'undiversified_var']) AS measure,
        unnest([var, es, undiversified_var]) AS value,
        unnest([var_se, es_se, NULL]) AS error
    FROM days JOIN latest.risk USING (as_of, portfolio, model)
    UNION ALL BY NAME
    SELECT DISTINCT
        side, as_of, portfolio, model, asset, horizon_days,
        unnest(['volatility', 'expected_return']) AS measure,
        unnest([volatility, expected_return]) AS value
    FROM days JOIN latest.risk USING (as_of, portfolio, model)
    UNION ALL BY NAME
    SELECT
        side, as_of, portfolio, model, asset,
        unnest([
            'weight', 'next_sigma', 'persistence', 'nu', 'skew',
            'lower_shape', 'lower_scale', 'upper_shape', 'upper_scale'
        ]) AS measure,
        unnest([
            weight, next_sigma, persistence, nu, skew,
            lower_shape, lower_scale, upper_shape, upper_scale
        ]) AS value
    FROM days
    JOIN latest.positions USING (as_of, portfolio, model)
    LEFT JOIN latest.marginals USING (as_of, model, asset, fit_id)
    UNION ALL BY NAME
    SELECT
        side, as_of, portfolio, model,
        unnest(['copula_nu', 'mean_correlation', 'tail_dependence']) AS measure,
        unnest([nu, mean_correlation, tail_dependence]) AS value
    FROM days JOIN latest.copulas USING (as_of, portfolio, model)
),
paired AS (
    SELECT
        portfolio, model, asset, measure, horizon_days, confidence,
        max(as_of) FILTER (side = 'before') AS before_as_of,
        max(as_of) FILTER (side = 'after') AS after_as_of,
        max(value) FILTER (side = 'before') AS before,
        max(value) FILTER (side = 'after') AS after,
        -- Each day has its own random stream, so the two errors are independent.
        sqrt(sum(error * error)) AS change_se
    FROM figures
    WHERE value IS NOT NULL
    GROUP BY ALL
)
SELECT
    * EXCLUDE (change_se),
    after - before AS change,
    change_se,
    abs(after - before) > 1.96 * change_se AS exceeds_mc_error
FROM paired
ORDER BY portfolio, model, asset NULLS FIRST, horizon_days, confidence, measure
