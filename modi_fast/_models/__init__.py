"""From pixels to nodes, and from two sets of nodes to their network, distance, bounds and gradient."""
