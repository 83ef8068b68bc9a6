"""The soak test: seeded faults against the gateway, judged from the plant's side."""
