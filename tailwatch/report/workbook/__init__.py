"""The report as an Excel workbook, made of the same elements as the page."""
