"""The Python API. Users import its names from `trstl_planner` itself."""
