"""What can be ruled out with no solver, from travel times and the map."""
