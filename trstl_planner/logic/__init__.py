"""The formula tree: parse, print, inspect."""
