"""What keeps the yard going when a gateway dies, restarts, stops or loads a changed site file.

State passes from one control core to the next as events, so the journal holds it and replay follows it.
"""
