SELECT max(as_of) AS as_of, portfolio, model FROM forecasts WHERE as_of <= $last_day GROUP BY ALL
