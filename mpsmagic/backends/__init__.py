"""From a state to Bell shots: on the MPS sampler, on any Qiskit backend, or on IonQ."""

from mpsmagic.backends.circuits import bell_circuit
from mpsmagic.backends.protocol import Backend, Plan, Request
from mpsmagic.backends.selection import get_backend

__all__ = ["Backend", "Plan", "Request", "bell_circuit", "get_backend"]
