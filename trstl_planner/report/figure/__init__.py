"""Figures and animations, drawn with Matplotlib. Start with `files`."""
