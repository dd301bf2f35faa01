"""Solvers of a step that need only the drift and a symbol near its derivative."""
