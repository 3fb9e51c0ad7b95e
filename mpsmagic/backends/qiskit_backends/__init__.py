"""Any Qiskit backend: Aer and other simulators, IBM's devices, and those of other providers."""
