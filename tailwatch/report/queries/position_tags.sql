-- The user's own tags come first.
FROM chosen JOIN position_tags USING (as_of, portfolio, model)
ORDER BY tag IN ('type', 'currency'), tag = 'currency', tag
