FROM outdated ORDER BY as_of
