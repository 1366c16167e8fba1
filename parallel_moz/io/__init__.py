"""Result files, checkpoints and maps."""
