"""The admin's pages. `search.admin` adds what the index knows, and registers them."""
