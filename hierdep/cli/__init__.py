"""The command line. Commands parse, call the API and print; they import it only when they run, so help is instant."""

from hierdep.cli import interchange, models, solving, studies  # noqa: F401  (importing them adds their commands)
from hierdep.cli.group import main

__all__ = ["main"]
