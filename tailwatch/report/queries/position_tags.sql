-- Select each position's groups, with the user's own tags before the built-in ones.
FROM chosen JOIN position_tags USING (as_of, portfolio, model)
ORDER BY tag IN ('type', 'currency'), tag = 'currency', tag
