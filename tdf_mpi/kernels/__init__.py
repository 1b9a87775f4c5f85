"""What the compiled kernels are written with, and how they are cached."""
