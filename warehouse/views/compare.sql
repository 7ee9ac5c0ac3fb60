CREATE MACRO compare(before_date, after_date) AS TABLE
WITH pairs AS (
    -- A date with no forecast, such as a Sunday, takes the last forecast of the two weeks up to it.
    SELECT
        portfolio, model,
        max(as_of) FILTER (as_of BETWEEN before_date::DATE - 14 AND before_date::DATE) AS before_as_of,
        max(as_of) FILTER (as_of BETWEEN after_date::DATE - 14 AND after_date::DATE) AS after_as_of
    FROM main.forecasts
    GROUP BY portfolio, model
),
days AS (
    SELECT portfolio, model, 'before' AS side, before_as_of AS as_of FROM pairs
    UNION ALL
    SELECT portfolio, model, 'after', after_as_of FROM pairs
),
figures AS (
    SELECT
        side, portfolio, model, asset, horizon_days, confidence,
        unnest(['var', 'es', 'undiversified_var']) AS measure,
        unnest([var, es, undiversified_var]) AS value,
        unnest([var_se, es_se, NULL]) AS error
    FROM days JOIN latest.risk USING (as_of, portfolio, model)
    UNION ALL BY NAME
    SELECT DISTINCT
        side, portfolio, model, asset, horizon_days,
        unnest(['volatility', 'expected_return']) AS measure,
        unnest([volatility, expected_return]) AS value
    FROM days JOIN latest.risk USING (as_of, portfolio, model)
    UNION ALL BY NAME
    SELECT
        side, portfolio, model, asset,
        unnest([
            'weight', 'next_sigma', 'long_run_variance', 'alpha', 'gamma', 'beta', 'persistence', 'nu', 'skew',
            'lower_shape', 'lower_scale', 'upper_shape', 'upper_scale'
        ]) AS measure,
        unnest([
            weight, next_sigma, long_run_variance, alpha, gamma, beta, persistence, nu, skew,
            lower_shape, lower_scale, upper_shape, upper_scale
        ]) AS value
    FROM days
    JOIN (
        SELECT as_of, portfolio, model, asset, fit_id, weight FROM latest.positions
        UNION ALL SELECT as_of, portfolio, model, asset, fit_id, NULL FROM latest.factor_windows
    ) USING (as_of, portfolio, model)
    LEFT JOIN latest.marginals USING (as_of, model, asset, fit_id)
    UNION ALL BY NAME
    SELECT
        side, portfolio, model,
        unnest(['copula_nu', 'mean_correlation', 'tail_dependence']) AS measure,
        unnest([nu, mean_correlation, tail_dependence]) AS value
    FROM days JOIN latest.copulas USING (as_of, portfolio, model)
    WHERE family <> 'independent'
),
side_by_side AS (
    SELECT
        portfolio, model, asset, measure, horizon_days, confidence,
        max(value) FILTER (side = 'before') AS before,
        max(value) FILTER (side = 'after') AS after,
        -- Each day has its own random stream, so the two errors are independent.
        CASE WHEN count(error) = 2 THEN sqrt(sum(error * error)) END AS change_se
    FROM figures
    WHERE value IS NOT NULL
    GROUP BY ALL
),
everything AS (
    SELECT *, after - before AS change FROM side_by_side
    UNION ALL BY NAME
    SELECT
        portfolio, model, horizon_days, confidence,
        unnest([
            'var_from_positions', 'var_from_volatility', 'var_from_tails', 'var_from_dependence',
            'var_from_mean', 'var_from_restatement', 'var_from_monte_carlo'
        ]) AS measure,
        unnest([positions, volatility, tails, dependence, mean, restatement, monte_carlo]) AS change
    FROM pairs JOIN main.var_changes USING (portfolio, model, before_as_of, after_as_of)
    UNION ALL BY NAME
    SELECT
        portfolio, model, horizon_days, confidence,
        unnest(['var_low', 'var_high']) AS measure,
        unnest([before_low, before_high]) AS before,
        unnest([after_low, after_high]) AS after,
        unnest([change_low, change_high]) AS change
    FROM pairs JOIN main.var_intervals USING (portfolio, model, before_as_of, after_as_of)
    UNION ALL BY NAME
    SELECT
        portfolio, model, asset, horizon_days, confidence, target_date AS outcome_date,
        unnest(['realized_return', 'breach', 'pit']) AS measure,
        unnest([realized_return, breach::DOUBLE, pit]) AS outcome
    FROM pairs JOIN main.outcomes USING (portfolio, model)
    WHERE as_of = before_as_of AND target_date <= after_as_of AND realized_return IS NOT NULL
    UNION ALL BY NAME
    SELECT
        portfolio, model, horizon_days, confidence,
        unnest([
            'stretch_var', 'stretch_es', 'stretch_return', 'stretch_breach', 'stretch_pit',
            'stretch_worst_return', 'stretch_worst_pit'
        ]) AS measure,
        unnest([var, es, NULL, NULL, NULL, NULL, NULL]) AS before,
        unnest([NULL, NULL, realized_return, breach::DOUBLE, pit, worst_return, worst_pit]) AS outcome,
        unnest([NULL, NULL, after_as_of, after_as_of, after_as_of, worst_date, worst_date]) AS outcome_date
    FROM pairs JOIN main.stretches USING (portfolio, model, before_as_of, after_as_of)
)
SELECT
    portfolio, model, asset, measure, horizon_days, confidence, before_as_of, after_as_of,
    before, after, change, change_se,
    abs(change) > $noise_multiple * change_se AS exceeds_mc_error,
    outcome, outcome_date
FROM everything JOIN pairs USING (portfolio, model)
ORDER BY portfolio, model, asset NULLS FIRST, horizon_days, confidence, measure
