"""The transfer step and the samplers built on it. All compiled code lives here."""
