"""Many pairs: collections, workers, checkpoints and matrices."""
