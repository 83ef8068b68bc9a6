"""One module per study under `humpgate study`."""
