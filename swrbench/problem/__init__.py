"""The problem: cases, expressions and the mesh."""
