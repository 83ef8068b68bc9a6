"""The physical yard and its hidden truth.

It shares no dynamics, random draws or numbers with `control`.
"""
