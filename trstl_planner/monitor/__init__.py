"""Traces and their readers; verdicts, robustness and explanations."""
