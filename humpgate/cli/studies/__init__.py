"""One thin module for each study, served by its function of the same name.

The studies themselves are in `evaluation`.
"""
