"""Space only: grids, and the transforms and communication on them."""
