"""One calculation: its settings, its plan and its result."""
