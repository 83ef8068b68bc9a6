"""From a cut list to targets and humping speeds, after Shafit.

It works in short steps, and plans again as the cuts roll.
"""
