"""The HTML page, and the data for its scripts in `report/assets`. Start with `page`."""
