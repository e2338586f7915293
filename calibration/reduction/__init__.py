"""From power and temperatures to flux, with its bands and warnings."""
