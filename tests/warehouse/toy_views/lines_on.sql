CREATE MACRO lines_on(wanted) AS TABLE SELECT * FROM lines WHERE day = CAST(wanted AS DATE);
