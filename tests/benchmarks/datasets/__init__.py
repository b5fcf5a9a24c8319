"""Make audio whose right answers are known."""
