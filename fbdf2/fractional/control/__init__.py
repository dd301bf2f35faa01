"""The rules for steps, and the controllers that carry them out."""
