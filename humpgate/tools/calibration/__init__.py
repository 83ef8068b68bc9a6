"""`humpgate calibrate`: fits retarder forces and times to the cuts in a journal.

It prints values for the site file, each with its margin, and what the gateway has learned.
"""
