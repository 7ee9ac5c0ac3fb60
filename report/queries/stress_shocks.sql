FROM stress_shocks
QUALIFY row_number() OVER (PARTITION BY portfolio, model, scenario ORDER BY as_of DESC, confidence DESC) = 1
ORDER BY as_of DESC, portfolio, model, scenario
