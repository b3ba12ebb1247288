"""A mission file to a checked, immutable `Mission`. Start at `model`, then `loader`."""
