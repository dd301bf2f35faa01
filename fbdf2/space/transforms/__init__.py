"""The transforms between a field and its spectrum."""
