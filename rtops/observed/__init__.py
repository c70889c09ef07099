"""What the daemon has been told, and the case and the state that follow from it."""
