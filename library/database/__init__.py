"""How writers share the database."""
