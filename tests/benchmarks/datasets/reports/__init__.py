"""The register of cases. Each is a function that writes its files into a folder."""

CASES = {}


def case(build):
    CASES[build.__name__] = build
    return build
