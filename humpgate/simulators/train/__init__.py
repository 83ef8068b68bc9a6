"""A train as a chain of masses, with its locomotive.

It shares no dynamics with the controller.
"""
