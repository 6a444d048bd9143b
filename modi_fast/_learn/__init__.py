"""Classification: estimators, the protocol and its baselines."""
