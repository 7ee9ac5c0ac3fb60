-- The user's own tags come first.
FROM chosen JOIN group_risk USING (as_of, portfolio, model)
ORDER BY tag IN ('type', 'currency'), tag = 'currency', tag, abs(component_var) DESC, group_name
