"""NEWAVE decks, turned into plant-by-plant cases."""
