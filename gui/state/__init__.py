"""What every page shares: the session, its threads, the log and the places of files."""
