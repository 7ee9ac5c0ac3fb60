SELECT portfolio, model, asset, days_before, log_returns, sigmas, residuals
FROM largest
JOIN risk_factors USING (as_of, portfolio, model, asset)
JOIN latest.fit_details USING (as_of, model, asset, fit_id)
