"""The files that users write: the site file's models, and their loader.

Equipment tables, checks and the readers of other files have folders of their own.
"""
