"""What a person waits for in a fresh process: a first call, and ten calls that differ."""
