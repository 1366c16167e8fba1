"""One module a file format. Each gives a `Topology` or `Frames`, and raises only InputError."""
