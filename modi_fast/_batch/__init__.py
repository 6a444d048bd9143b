"""Many pairs: collections, workers, checkpoints, matrices and searches."""
