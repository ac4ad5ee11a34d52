"""The search for normal states: at most one for each winding vector. `docs/theory/normal.md` has the lemmas."""
