"""Results as tables and files, for the terminal and the page alike."""
