-- The sample and the logistic regression
SELECT n_obs, correlation, ln(1 - loss) AS quantile, tau, logistic_slope, logistic_intercept, logistic_loglik
FROM reverse_stress_fits

-- Joseph's estimates and the exact roots, as log returns; the paper's a is 1 - breach_probability
SELECT breach_probability, log_move, joseph_low, joseph_high, exact_log_move FROM reverse_stress ORDER BY 1

-- Convergence at 50%
SELECT step, log_move, standard_error FROM reverse_stress_traces
WHERE breach_probability = 0.5 QUALIFY row_number() OVER (ORDER BY step DESC) % 8 = 1 ORDER BY step
