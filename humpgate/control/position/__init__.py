"""One braking position: its mode, its permit, its health and its results.

It joins the tracker, a controller and the guard.
"""
