"""The MILP of Rodionova, Lindemann, Morari and Pappas, as a baseline. Start at `rows.py`."""
