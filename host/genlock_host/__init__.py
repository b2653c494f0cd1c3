"""Host tools for the genlock controller: simulator, builder, analyser and device access."""
