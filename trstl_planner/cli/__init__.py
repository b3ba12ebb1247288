"""The `trstl` command."""
