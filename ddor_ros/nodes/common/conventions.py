"""What a node's process and the program that starts it agree on."""

import signal

#: The exit status of a node that refuses its input, or whose work has failed.
REFUSED = 2
#: That of a regulator which ends with a fault, and of one whose fault is that its robot has gone.
FAULTED, ABANDONED = 3, 4
#: If this names the folder of the shipped profiles, the node keeps Fast DDS off shared memory.
PROFILES_VARIABLE = "DDOR_PROFILES"
#: If this holds a process's id, the node stops when that process, which started it, is gone.
PARENT_VARIABLE = "DDOR_PARENT"
#: These end a node in good order.
SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
