"""One module a command, named after it, holding ``command``: a function or a Typer group.

Every module is imported for ``--help``, so each imports NumPy and the rest inside its function.
"""
