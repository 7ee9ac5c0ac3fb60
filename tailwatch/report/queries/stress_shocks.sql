FROM stress_shocks WHERE as_of <= $last_day
QUALIFY row_number() OVER (PARTITION BY portfolio, model, scenario ORDER BY as_of DESC, confidence DESC) = 1
ORDER BY as_of DESC, portfolio, model, scenario
