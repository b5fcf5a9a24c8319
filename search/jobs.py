"""Released queues name this task by this path."""

from search.searches.jobs import run_next

__all__ = ["run_next"]
