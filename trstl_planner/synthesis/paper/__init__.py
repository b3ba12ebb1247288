"""The paper's own encoding, which is the baseline for the other."""
