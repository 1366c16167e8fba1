"""One module a subcommand. Its docstring is the help, and it has `add_arguments` and `run`.

All are imported to build the parser, so each imports NumPy and the solver only inside `run`.
"""
