"""Files that users keep: written atomically, and marked with their format's version."""
