# genlock boot file: runs the controller and its console until Ctrl-C. The PLL then coasts.
from genlock.ports.circuitpython import main

main()
