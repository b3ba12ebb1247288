"""What a replan needs of a running mission: its view, the last course, what to give up."""
