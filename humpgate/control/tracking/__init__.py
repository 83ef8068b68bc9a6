"""Follows each cut through a position, from whatever sensors it has."""
