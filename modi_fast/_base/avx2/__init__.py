"""The folder of the kernels' build for x86-64 processors with AVX2."""
