"""The common type of what solvers keep for certificates."""


class Evidence:
    """What a solver keeps of its work on one block, so that a certificate can be written without solving again.

    Each method that leaves evidence has a frozen subclass of its own. `certificate/proofs.py` turns it into a proof.
    """
