"""One secure session with an OPC UA server: dialling, requests, renewal, and the server's limits.

Nothing here knows of positions or retarders.
"""
