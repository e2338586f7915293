"""The run engine. It has a process of its own, so that nothing in a window can delay a guard."""
