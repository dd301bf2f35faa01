"""Named fields in time, under any dynamics: runs, steps, tolerances and the log."""
