"""Offline STL monitoring by sliding-window min/max. Start at `offline`, then `recursion`."""
