"""The compiled loops of the search for normal states."""
