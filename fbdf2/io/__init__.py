"""Files: cases, initial fields, solutions, checkpoints and the run folder."""
