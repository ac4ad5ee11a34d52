"""What all compiled loops share: how they are compiled and stored, and their vector type."""
