"""IonQ's cloud: the adapter, its native gates, and a local stand-in for the service."""
