"""The Runs page: find, replay, overlay, reduce and export records."""
