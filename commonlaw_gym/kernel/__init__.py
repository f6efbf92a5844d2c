"""The dynamics, written once and compiled with Numba. Start reading at ``court.py``."""
