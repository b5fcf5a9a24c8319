"""The command line of a benchmark."""

import argparse


def parser_for(docstring):
    """`--help` shows the whole docstring, as it is laid out."""
    return argparse.ArgumentParser(
        description=docstring, formatter_class=argparse.RawDescriptionHelpFormatter
    )
