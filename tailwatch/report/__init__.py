"""The report, as a page and as a workbook, and its charts."""
