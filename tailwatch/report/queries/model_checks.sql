FROM model_checks SEMI JOIN chosen USING (as_of, portfolio, model)
