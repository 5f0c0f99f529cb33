"""Python twins of the kernels, and other code that tests share."""
