"""Contradictions and likely mistakes in a site file whose tables each load.

Checks that need physics are in `tools.check`.
"""
