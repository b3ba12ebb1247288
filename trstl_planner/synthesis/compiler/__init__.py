"""From formulas to the jobs of `fleet`. Start at `jobs.py`.

A goal becomes a simple temporal network (`requirements.py`), that becomes visits and rules
(`network.py`), and its literals become regions (`regions.py`).
"""
