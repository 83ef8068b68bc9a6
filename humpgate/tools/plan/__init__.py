"""`humpgate plan`: a train's plan as a table and as curves.

The planning itself is in `control.hump`.
"""
