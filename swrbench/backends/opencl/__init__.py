"""The GPU back end: OpenCL C 1.2 in double precision."""
