"""A sparse model, and the solvers behind one status table."""
