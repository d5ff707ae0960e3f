"""The vector type, the JIT policy and the gradient kernels."""
