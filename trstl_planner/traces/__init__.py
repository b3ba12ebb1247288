"""A `Trace`, and logs to and from it. Start at `trace`, then `readers`."""
