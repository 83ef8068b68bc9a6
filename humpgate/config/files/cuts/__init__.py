"""What the columns and rows of a cut list mean, as offices keep them.

Where a file can mean two things, its other cells decide. If they do not, the user is asked.
"""
