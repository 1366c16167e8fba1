"""From files to atoms. A format's module gives a `Topology` or `Frames`, or raises InputError."""
