from argparse import ArgumentParser
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from library.accounts import people
from library.errors import Refusal
from library.models import User
from library.text import clean


class Command(BaseCommand):
    help = "Print a new API token for a user, and nothing else."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("username", type=clean)
        parser.add_argument("--name", default="Command line", help="what the token is for")

    def handle(self, *, username: str, name: str, **options: Any) -> None:
        user = User.objects.filter(username=username, is_active=True).first()
        if user is None:
            raise CommandError(f"There is no active user called “{username}”.")
        try:
            self.stdout.write(people.create_token(user, name))
        except Refusal as refusal:
            raise CommandError(refusal.message) from refusal
