"""From operations to a `State`: the frame, the core, and changing between their forms."""
