"""Tables as spreadsheets save them: their cells, headings and numbers, and the account of a reading.

What a table's columns mean is decided by its own reader.
"""
