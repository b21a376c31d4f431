"""Register maps as makers and other programs write them. What a file does not settle is asked, never guessed."""
