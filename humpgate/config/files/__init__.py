"""Readers of text, TOML and spreadsheets, as people really save them.

Cut lists and surveys are read here, and errors are put into the user's words.
"""
