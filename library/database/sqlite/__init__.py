"""Django's SQLite backend, with writers served in the order of their arrival."""
