"""The simulated bench: chip models, and the two ports that run the firmware against them."""
