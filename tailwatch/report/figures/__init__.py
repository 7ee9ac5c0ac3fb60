"""This package builds charts as plain Plotly dictionaries, for the page, the workbook and notebooks."""
