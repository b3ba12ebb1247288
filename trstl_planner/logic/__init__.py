"""Signal Temporal Logic (STL) formulas: parse, print, inspect. Start at `tree`, then `parser`."""
