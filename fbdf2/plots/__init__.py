"""Figures. They leave matplotlib's global settings and back end alone."""
