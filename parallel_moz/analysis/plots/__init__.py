"""Pictures, each with its numbers. Matplotlib draws them without a display."""
