"""What a position learns across cuts: its sensors' errors, its retarders' real behaviour, and the scatter.

The belief, its stored form and its account in plain words belong here.
"""
