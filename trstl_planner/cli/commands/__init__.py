"""One module for each command, as `cli.main` describes. Start with `plan`."""
