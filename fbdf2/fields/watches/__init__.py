"""The parts of a run that look at each step, and may warn."""
