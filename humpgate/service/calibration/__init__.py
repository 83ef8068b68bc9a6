"""Fits retarder forces and times to the cuts in a journal."""
