"""A sparse MILP and its solvers (HiGHS, or any through PuLP). Start at `model`, then `solve`."""
