"""Bulk free energies F(φ), as users give them and as the solvers use them."""
