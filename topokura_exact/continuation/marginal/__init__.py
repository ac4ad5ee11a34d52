"""The marginal states along a parameter, at which stable states that are not normal begin or end."""
