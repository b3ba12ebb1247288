"""Read and write traces as CSV. Start at `file`."""
