"""Solvers of a step that make use of the energy that the step minimises."""
