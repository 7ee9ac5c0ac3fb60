SELECT c.*
FROM correlations AS c
SEMI JOIN largest AS a ON (a.as_of, a.portfolio, a.model, a.asset) = (c.as_of, c.portfolio, c.model, c.asset_a)
SEMI JOIN largest AS b ON (b.as_of, b.portfolio, b.model, b.asset) = (c.as_of, c.portfolio, c.model, c.asset_b)
