SELECT day, asset, l.value, l.value / h.value AS share
FROM latest.lines AS l JOIN heads AS h USING (day);
