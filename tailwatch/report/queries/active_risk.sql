FROM chosen JOIN active_risk USING (as_of, portfolio, model) ORDER BY horizon_days, confidence
