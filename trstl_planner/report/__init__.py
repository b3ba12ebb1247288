"""Figures and the HTML page. Start with `subject`, the input of `figures` and `html.page`."""
