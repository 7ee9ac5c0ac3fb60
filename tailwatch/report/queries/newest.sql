FROM forecasts WHERE as_of <= $last_day
QUALIFY row_number() OVER (PARTITION BY portfolio, model ORDER BY as_of DESC) = 1
