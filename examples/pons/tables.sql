-- Table 1: the fits. xi is the Fernandez-Steel skew that the paper prints.
SELECT asset, as_of, printf('%.4e', omega) AS omega, round(alpha, 5) AS alpha, round(beta, 5) AS beta,
    round(sqrt((1 + skew) / (1 - skew)), 4) AS xi, round(nu, 3) AS nu, round(loglik, 3) AS loglik
FROM marginals WHERE model = 'alone' ORDER BY asset, as_of;

-- Volatility in % a year: of the next day, of day 252, over all 252 days, and in the long run.
SELECT asset, as_of, round(100 * next_sigma * sqrt(252), 1) AS next_day,
    round(100 * sqrt(252 * variance), 1) AS day_252, round(100 * sqrt(cumulative_variance), 1) AS all_252,
    round(100 * sqrt(252 * long_run_variance), 1) AS long_run
FROM marginals JOIN variance_term USING (as_of, model, asset)
WHERE model = 'alone' AND day = 252 ORDER BY asset, as_of;

-- Tables 2 and 4: each stock over 252 days, in %. log_var is the 95% VaR as a log return.
SELECT asset, as_of, model, round(100 * var, 1) AS var, round(-100 * ln(1 - var), 1) AS log_var,
    round(100 * expected_return, 1) AS mean, round(100 * volatility, 1) AS volatility
FROM risk WHERE asset IS NOT NULL AND horizon_days = 252 AND model <> 'common' ORDER BY ALL;

-- Table 3: the copulas. Correlations are in the order of the pairs' names.
SELECT model, as_of, n_obs, round(nu, 1) AS nu, round(loglik, 2) AS loglik,
    string_agg(printf('%.3f', correlation), ' ' ORDER BY asset_a, asset_b) AS correlations
FROM copulas JOIN correlations USING (as_of, portfolio, model)
WHERE family = 't' GROUP BY ALL ORDER BY ALL;

-- Table 5: the portfolio's 95% VaR over 252 days, in %.
SELECT model, as_of, round(100 * var, 1) AS var, round(100 * undiversified_var, 1) AS undiversified_var
FROM risk WHERE asset IS NULL AND horizon_days = 252 ORDER BY ALL;

-- Figures 7 and 10: the fan of the portfolio's return, in %.
PIVOT (
    SELECT model, as_of, day, level, round(100 * cumulative_return, 1) AS percent FROM path_quantiles
    WHERE model IN ('alone', 'joint') AND day IN (21, 126, 252)
) ON level IN (0.05, 0.25, 0.5, 0.75, 0.95) USING first(percent) ORDER BY ALL;
