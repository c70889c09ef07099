"""What the daemon is told and what it knows, for the daemon and the commands alike."""
