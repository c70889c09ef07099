"""All that is read from users: tables, case folders, NEWAVE decks and ONS files."""
