"""The insides of the wrappers in ``shaping.py`` and ``scale_free.py``, and checks on what wraps an env."""
