"""The model's mathematics: what follows from the settings, without playing. The three packages share it."""
