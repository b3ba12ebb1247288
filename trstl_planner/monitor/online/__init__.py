"""Online STL monitoring by formula progression. Start at `monitor`."""
