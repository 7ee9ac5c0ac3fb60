FROM stretches SEMI JOIN chosen USING (portfolio, model)
