SELECT portfolio, model, day, level, cumulative_return
FROM chosen JOIN path_quantiles USING (as_of, portfolio, model)
