"""Results as text, JSON and files. Start with `results`, and then `verdicts`."""
