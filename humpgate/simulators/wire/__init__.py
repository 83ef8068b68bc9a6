"""The plant behind real protocols: software PLCs, sensor units and the broker."""
