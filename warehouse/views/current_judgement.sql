SELECT $columns FROM latest.$name SEMI JOIN latest.forecasts USING (as_of, portfolio, model, fingerprint)
