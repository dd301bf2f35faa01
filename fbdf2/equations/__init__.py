"""Equations that users write as formulas."""
