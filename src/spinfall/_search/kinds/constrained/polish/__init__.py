"""The searches that improve on what the dynamics find."""
