"""Gradient flows: their models, energies, solvers and energy laws."""
