SELECT
    as_of, model, asset, converted_to,
    as_of - unnest(days_before)::INTEGER AS date,
    unnest(log_returns)::DOUBLE AS log_return,
    unnest(sigmas)::DOUBLE AS sigma,
    unnest(residuals)::DOUBLE AS residual
FROM latest.fit_details
SEMI JOIN main.risk_factors USING (as_of, model, asset, fit_id)
