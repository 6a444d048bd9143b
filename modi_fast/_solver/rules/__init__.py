"""How the conductivities move, and when a run ends."""
