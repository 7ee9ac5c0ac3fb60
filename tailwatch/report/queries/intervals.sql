FROM var_intervals SEMI JOIN chosen USING (portfolio, model)
