"""Seeded experiments in virtual time.

Each is scored on the plant's truth, and prints tables or JSON Lines.
"""
