"""The formulas for the Caputo derivative, and the past that they keep."""
