"""The physical yard and its hidden truth. Shares no dynamics with `control`."""
