"""Checks of a solution, and of an installation."""
