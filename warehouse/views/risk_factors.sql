SELECT as_of, portfolio, model, asset, price_date, first_date, fit_id, commit_id
FROM latest.positions
WHERE terms IS NULL
UNION ALL
SELECT as_of, portfolio, model, asset, price_date, first_date, fit_id, commit_id
FROM latest.factor_windows
