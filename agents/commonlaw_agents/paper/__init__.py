"""The policies of Hartline, Linna, Shan and Tang, a file each."""
