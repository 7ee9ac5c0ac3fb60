"""Charts as plain Plotly descriptions, which the page embeds and `charts` hands to a notebook."""
