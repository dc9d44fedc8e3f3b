"""What the second release stored and documented. The folder above has the first release."""
