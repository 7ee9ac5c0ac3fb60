-- A fit that no current forecast uses any more stays in history.marginals only.
SELECT * EXCLUDE (commit_id)
FROM latest.marginals
SEMI JOIN main.risk_factors USING (as_of, model, asset, fit_id)
