"""Turns a journal or a soak run into one HTML page, and its results into CSV."""
