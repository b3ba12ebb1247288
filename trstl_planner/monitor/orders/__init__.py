"""What became of each order. `transfers` checks an account of that, and `witness` finds one."""
