"""Measures humpgate's speed. docs/performance.md has the method."""
