-- A row with no fingerprint withdraws the forecast of a day that is no longer in the prices.
SELECT * EXCLUDE (commit_id) FROM latest.forecasts WHERE fingerprint != ''
