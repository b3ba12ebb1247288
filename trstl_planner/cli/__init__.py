"""The `trstl` command: flags in, a call to `api`, and text or JSON out. Start with `main`."""
