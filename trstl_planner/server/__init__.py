"""The HTTP API and the console: a client of the executive."""
