"""A whole hump: trains, the crest, many cuts rolling at once, and the tracks.

It adds to `plant` what lies between the positions.
"""
