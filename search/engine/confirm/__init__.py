"""Confirmation: score a candidate's stored peaks against the query, and align the two."""
