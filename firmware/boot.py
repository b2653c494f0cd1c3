# genlock boot file: starts the controller, then leaves the prompt and main.py to you.
import genlock

genlock.boot()
