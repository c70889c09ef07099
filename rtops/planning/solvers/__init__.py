"""A mathematical program and its three methods. Nothing here knows about rivers."""
