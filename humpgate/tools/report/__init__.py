"""`humpgate report`: a journal or a soak run as one HTML page, and its results as CSV.

The page needs no other file and runs no script.
"""
