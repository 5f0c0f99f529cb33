"""Compiled kernels. They compute; the Python modules that call them validate and label."""
