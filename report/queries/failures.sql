FROM failures ORDER BY as_of DESC, portfolio, model
