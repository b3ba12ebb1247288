"""The hold-up measure: how long each robot may stand still on its way. Start at `measure`."""
