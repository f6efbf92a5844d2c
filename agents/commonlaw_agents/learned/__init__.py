"""Trained policies that ship with the package and run without PyTorch."""
