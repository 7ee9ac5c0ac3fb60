FROM failures WHERE as_of <= $last_day ORDER BY as_of DESC, portfolio, model
