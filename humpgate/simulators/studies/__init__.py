"""Seeded experiments in virtual time."""
