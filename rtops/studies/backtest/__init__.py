"""History replayed through the monthly cycle, and scored."""
