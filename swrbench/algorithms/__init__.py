"""The four algorithms, and `solve`, which runs one."""
