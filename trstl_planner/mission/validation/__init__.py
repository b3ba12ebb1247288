"""Check a mission file, with a line and column for each error. Start at `layout`."""
