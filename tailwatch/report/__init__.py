"""This package presents results as terminal text, a web page, an Excel workbook and Plotly charts."""
