"""One judge for each invariant.

A judge excuses only what no gateway could have known or done.
"""
