FROM copulas SEMI JOIN chosen USING (portfolio, model) ORDER BY as_of
