"""Opening the tests' stations as a listener would."""

from search.outbound.fetch import Session
from search.streams.receiving.opening import Ways
from search.streams.receiving.receiver import Receiver


def open_feed(url):
    return Ways(url, Session()).open_next()


def heard_from(url):
    """The sounds of a receiver's first attempt, and the code of what ended it."""
    receiver = Receiver(url)
    receiver._keep_pace = lambda sound: None
    reason = receiver._try_each_way()
    return [receiver.inbox.take() for _ in range(len(receiver.inbox))], reason.code
