"""Tasks that join a running schedule, leave it, or move to another robot."""
