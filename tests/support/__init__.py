"""What several tests share: plain NumPy references, invented tables, and a database server."""
