"""`python -m ddor_ros.nodes ROLE`, which needs no installed executable."""

import sys

from ddor_ros.nodes.main import run

run(sys.argv.pop(1))
