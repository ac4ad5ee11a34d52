"""The energy barriers of stable states. docs/theory/barriers.md proves what is claimed here."""
