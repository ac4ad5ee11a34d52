"""Writing certificates, and the verdict of the checker on one."""
