FROM alerts ORDER BY as_of DESC, raised_at DESC, kind
