"""What a run will do, worked out before the output goes on."""
