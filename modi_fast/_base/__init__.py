"""Types, checks, options, limits, warnings and the kernels."""
