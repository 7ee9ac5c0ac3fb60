-- The lower tails under both thresholds
SELECT model, asset, lower_threshold AS u, round(lower_mass * n_obs) AS excesses,
    lower_shape AS shape, lower_scale AS scale, lower_fit_p AS fit_p
FROM marginals WHERE model != 'kendall' ORDER BY ALL

-- Mean excess and Hill's estimate in the lower tails
SELECT asset, n_excesses, threshold, mean_excess, hill FROM tail_excesses
WHERE model = 'paper' AND tail = 'lower' AND n_excesses IN (25, 50, 100, 200) ORDER BY ALL

-- One-day VaR and ES, in closed form and simulated
SELECT asset, confidence, evt_var, var, evt_es, es FROM risk
WHERE model = 'paper' AND asset IS NOT NULL ORDER BY ALL

-- The three estimators, and Gaussian against t
SELECT model, mean_correlation AS rho, nu, aic_gaussian, aic_t, tail_dependence FROM copulas ORDER BY ALL
