"""Questions about many models at once: closed forms, checks of formulas, tables and sweeps."""
