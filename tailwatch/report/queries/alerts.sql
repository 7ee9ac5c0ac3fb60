FROM alerts WHERE as_of <= $last_day ORDER BY as_of DESC, raised_at DESC, kind
