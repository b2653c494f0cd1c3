"""Runtime ports: the only modules that import hardware."""
