"""The numeric check layer: integration, basins, and the audit of other programs' answers."""
