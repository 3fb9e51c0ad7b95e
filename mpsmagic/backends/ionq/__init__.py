"""IonQ's cloud: the adapter, its records of jobs, and a local stand-in for the service."""
