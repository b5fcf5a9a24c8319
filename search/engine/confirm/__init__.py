"""Confirmation: lay a nominee on the query, align it, and judge whether it is what was heard."""
