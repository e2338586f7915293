"""The supply during a run. It has a thread of its own, so that no guard waits for a reply."""
