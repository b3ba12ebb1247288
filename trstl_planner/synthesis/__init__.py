"""The encodings, and the search for the best plan."""
