FROM chosen JOIN exchange_rates USING (as_of, portfolio, model) ORDER BY currency
