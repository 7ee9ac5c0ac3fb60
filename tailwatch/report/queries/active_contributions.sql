FROM chosen JOIN active_contributions USING (as_of, portfolio, model) ORDER BY abs(component_var) DESC, asset
