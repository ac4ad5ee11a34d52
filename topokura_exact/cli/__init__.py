"""The `topokura` command."""
