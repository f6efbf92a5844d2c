"""Training SB3 agents. Plans, checkpoints and run folders can be read without PyTorch."""
