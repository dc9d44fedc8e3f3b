"""`weak_slices` on planted slices, on models without any, and beside three peers."""
