"""What both encodings share: the problem, its dynamics and hazards, and its formula in steps."""
