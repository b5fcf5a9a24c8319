import logging
import re

SECRETS = (
    # Setup and invitation links, also when they are quoted in a `next` parameter.
    re.compile(r"((?:/|%2F)(?:setup|invitations)(?:/|%2F))[\w:-]{16,}", re.IGNORECASE),
    re.compile(r"(://[^/:@\s]*:)[^@\s]+(?=@)"),
    re.compile(r"(Bearer )\S+"),
)
CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0a-\x1f\x7f-\x9f]")


class SafeFormatter(logging.Formatter):
    """Keeps secrets out of the log, and keeps a file's name from forging a line in it."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        line = super().formatMessage(record).rstrip()
        # django-q puts a failed task's traceback in the message: indented, it can be read.
        return CONTROL_CHARACTERS.sub(lambda c: "\n  " if c[0] == "\n" else repr(c[0])[1:-1], line)

    def format(self, record: logging.LogRecord) -> str:
        entry = super().format(record)
        for secret in SECRETS:
            entry = secret.sub(r"\1[hidden]", entry)
        return entry
