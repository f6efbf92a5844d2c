"""The policies of Hartline, Linna, Shan and Tang, a file each. ``theorems.py`` has what their analyses share."""
