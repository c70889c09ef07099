"""Files as people save them, and the case folder."""
