"""What the device computes, a file per family of programs."""
