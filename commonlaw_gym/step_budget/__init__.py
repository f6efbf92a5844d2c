"""What holds a challenge to its budget: the meter of steps, the envs that report to it, and a guard against others."""
