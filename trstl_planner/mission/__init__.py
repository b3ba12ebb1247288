"""A mission file to a checked, immutable `Mission`."""
