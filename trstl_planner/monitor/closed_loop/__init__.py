"""The stalls that the closed loop survives on a plan, from its trace alone. Start at `chains`."""
