"""The public functions that build a model or take one."""

from topokura_exact.api.files import load_states, save_certificate
from topokura_exact.api.model import Model
from topokura_exact.api.sweeps import sweep

__all__ = ["Model", "load_states", "save_certificate", "sweep"]
