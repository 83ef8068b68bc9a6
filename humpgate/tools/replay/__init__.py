"""`humpgate replay`: a journal's inputs, run through a control core again.

It says where the decisions differ from those on record.
"""
