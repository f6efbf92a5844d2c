"""Writing files safely, and reading those of every release."""
