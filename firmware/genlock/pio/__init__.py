"""Whatever must happen within a line. One register-level driver serves every runtime."""
