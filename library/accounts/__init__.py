"""Accounts, their tokens, and how many requests each may make."""
