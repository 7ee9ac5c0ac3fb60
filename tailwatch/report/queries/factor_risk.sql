SELECT r.*, f.closest_assets, f.next_sigma
FROM factor_risk AS r
SEMI JOIN chosen USING (as_of, portfolio, model)
LEFT JOIN common_factors AS f
    ON (f.as_of, f.portfolio, f.model, 'factor ' || f.factor) = (r.as_of, r.portfolio, r.model, r.source)
ORDER BY f.factor NULLS LAST
