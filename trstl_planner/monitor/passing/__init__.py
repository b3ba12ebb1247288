"""The passing order, read from a trace: who goes first wherever two paths meet."""
