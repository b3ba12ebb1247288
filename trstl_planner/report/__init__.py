"""Figures and the HTML page. Start with `subject`, the input of `figure` and `html.page`."""
