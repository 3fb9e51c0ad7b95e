"""Reading OpenQASM 2 and 3, with the gates that other tools add to them."""
