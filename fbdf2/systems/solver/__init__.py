"""Newton's method for one step of a system."""
