"""Why it is fast: the formulas of `plain.py`, compiled, and summed only where it matters.

Read `likelihood`, `statistics`, `distribution` and `inversion`, in that order.
"""
