"""Follows each cut through a position, from whatever sensors it has.

Best guesses belong here. Nothing that keeps a wagon on the rails does.
"""
