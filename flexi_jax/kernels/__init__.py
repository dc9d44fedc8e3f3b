"""What the device computes, and where the rows live."""
