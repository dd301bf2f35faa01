"""Time only: the formulas and their history, step control, and the one time loop."""
