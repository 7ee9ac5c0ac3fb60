FROM chosen JOIN sensitivities USING (as_of, portfolio, model) ORDER BY abs(amount) DESC, asset, risk_factor
