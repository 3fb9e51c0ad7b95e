"""Whatever talks to a person: the terminal, flags, progress bars and figures."""
