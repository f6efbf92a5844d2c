"""What is known without playing: exact regrets, the paper's rates, and its theorems' assumptions."""
