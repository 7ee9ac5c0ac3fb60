"""This package writes the report as an Excel workbook, from the same elements as the web page."""
