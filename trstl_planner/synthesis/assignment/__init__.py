"""Which robot does each job (`exists r in Group`), and in what order. Start at `search.py`.

`orders.py` and `travel.py` make a vehicle routing problem of the jobs, `tours.py` solves it, and
`partitioning.py` is its MILP. `branching.py` proves what holds for every assignment.
"""
