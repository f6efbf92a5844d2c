"""General learners as entries to the challenge. Each is one file, to run by its name, to read and to copy."""
