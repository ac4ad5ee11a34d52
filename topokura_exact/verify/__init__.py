"""The checker of certificates. It shares no code with the solver; docs/certificates.md has its lemmas."""
