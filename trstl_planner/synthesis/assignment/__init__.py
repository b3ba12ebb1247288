"""Which robot does each job (`exists r in Group`), and in what order. Start at `search.py`.

`tours.py` hands the jobs to `fleet`, and `branching.py` proves what holds for every assignment.
"""
