"""A label track for Audacity."""

from search.formats.listing import Listing


def write(listing: Listing) -> str:
    return "".join(
        f"{entry.start_s:.6f}\t{entry.end_s:.6f}\t{entry.name}\n" for entry in listing.in_order()
    )
