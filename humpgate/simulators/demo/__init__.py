"""The demo: a gateway, the simulators and a broker as separate processes, and a view of them."""
