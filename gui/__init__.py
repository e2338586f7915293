"""The windows. They compute nothing that the command line cannot."""
