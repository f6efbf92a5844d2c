"""What holds a run to its budget: the meter of steps, and the envs that report to it."""
