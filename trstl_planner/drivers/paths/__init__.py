"""Robots that steer themselves: each is handed the stretch of its path that is released."""
