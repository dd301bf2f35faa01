"""Time only: the history, step control, and the solvers that need no grid."""
