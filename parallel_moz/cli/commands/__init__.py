"""One module a subcommand. Its docstring is the help, and it has `add_arguments` and `run`.

All are imported to build the parser, so each imports NumPy and the solver only inside `run`.
"""

#: The headings of `moz --help`, in order. A command that none lists goes under `OTHER`.
OTHER = "solvents and jobs"
GROUPS = {
    "solvation": ("solvate", "partition", "batch", "conformers", "trajectory", "bind", "minimise"),
    "maps, sites and plots of a result": ("report", "export", "sites", "plot"),
    OTHER: ("prepare", "parameterize", "solvent", "run", "info"),
    "model fluids": ("bulk", "dispersion"),
}
