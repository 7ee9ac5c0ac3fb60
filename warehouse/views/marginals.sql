-- A fit that no current forecast uses any more stays in history.marginals only.
SELECT * EXCLUDE (commit_id)
FROM latest.marginals
SEMI JOIN latest.positions USING (as_of, model, asset, fit_id)
