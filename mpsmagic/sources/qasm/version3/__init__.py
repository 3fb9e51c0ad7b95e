"""OpenQASM 3: a parser, and an interpreter that runs the classical part and keeps the gates."""
