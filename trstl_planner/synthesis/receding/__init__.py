"""What a replan needs of a running mission: its view, and the last course."""
