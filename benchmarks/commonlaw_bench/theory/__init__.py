"""What is known without playing: exact regrets, and lower bounds."""
