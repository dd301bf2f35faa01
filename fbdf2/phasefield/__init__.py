"""Phase-field models, and the solver of their steps."""
