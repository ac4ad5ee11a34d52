"""The search for normal states: at most one for each winding vector. `docs/method.md` has the lemmas."""
