"""The direct problem: how a stack answers a flux, exactly and by finite elements."""
