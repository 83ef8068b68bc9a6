"""`humpgate check`: what can be found out about a site file without any equipment.

It adds physics to the checks of `config`.
"""
